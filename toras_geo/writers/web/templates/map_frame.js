// What every map has: its extent, scale, optional base map, legend and printing.
const CASING = "#2b2f36";
const showAll = () => map.fitBounds(frame.bounds, { padding: [28, 28], animate: false, maxZoom: 16 });
showAll();
L.control.scale({ imperial: false }).addTo(map);
map.attributionControl.setPrefix("Leaflet");
const layerControl = L.control.layers().addTo(map);
for (const [name, height] of Object.entries({ under: 380, halo: 390, over: 450 })) map.createPane(name).style.zIndex = height;

function addOverlay(layer, name, isShown) {
  layerControl.addOverlay(layer, html("span", {}, name).innerHTML);
  if (isShown) layer.addTo(map);
}
addOverlay(L.tileLayer(frame.tiles.url, { attribution: frame.tiles.credit, maxNativeZoom: 17, opacity: 0.55 }), "Base map (from the internet)");

const named = (layer, text) => layer.bindTooltip(() => html("span", {}, text), { sticky: true });

// Entries are [label, colour], or [label, null, class of a patterned swatch].
function showLegend(title, entries) {
  const entry = ([label, colour, pattern]) =>
    html("span", {}, html("i", pattern ? { class: pattern } : { style: `background:${colour}` }), label);
  byId("legend").replaceChildren(html("b", {}, title), ...entries.map(entry));
}

// The page changes size for printing, and the map must then show what it showed before.
function whenResized(redraw) {
  let shown = null, isWhole = true;
  const refit = () => {
    const wasWhole = isWhole;
    redraw(); // first too, since what it draws may take height from the map
    map.invalidateSize({ animate: false });
    if (wasWhole) showAll();
    else map.fitBounds(shown, { animate: false });
    isWhole = wasWhole;
    redraw();
  };
  map.on("dragend zoomend popupopen", () => { shown = map.getBounds(); isWhole = false; });
  matchMedia("print").addEventListener("change", refit);
  new ResizeObserver(() => (isWhole ? refit() : (map.invalidateSize(), redraw()))).observe(byId("canvas"));
}

// A row of a list that follows the pointer and the keyboard.
function listRow(tag, point, open, ...children) {
  const onkeydown = (event) => event.key === "Enter" && open();
  return html(tag, { tabindex: 0, onmouseenter: point, onfocus: point, onclick: open, onkeydown }, children);
}
