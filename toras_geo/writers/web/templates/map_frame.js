// What every map has: its extent, scale, optional base map, legend, station names and printing.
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

// A name goes where it covers least of the line (`track` is its places), and never over a name that came earlier.
function addStations(stations, track) {
  const dots = L.layerGroup(), names = L.layerGroup();
  for (const [place] of stations) {
    const style = { pane: "over", radius: 2.6, color: CASING, weight: 1.2, fillColor: "#fff", fillOpacity: 1, interactive: false };
    L.circleMarker(place, style).addTo(dots);
  }
  const arrange = () => {
    names.clearLayers();
    const taken = [], view = map.getBounds().pad(0.1), every = Math.ceil(track.length / 3000);
    const line = track.filter((place, i) => i % every === 0 && view.contains(place)).map((place) => map.latLngToContainerPoint(place));
    for (const [place, name] of stations.filter(([place]) => view.contains(place))) {
      const at = map.latLngToContainerPoint(place), width = textWidth(name, 7.2) + 4;
      const [box] = [[10, -8], [-10 - width, -8], [-width / 2, -25], [-width / 2, 9], [2, 7], [-width - 2, -23]]
        .map(([x, y]) => L.bounds([at.x + x, at.y + y], [at.x + x + width, at.y + y + 16]))
        .filter((box) => !taken.some((other) => other.intersects(box)))
        .map((box) => [box, line.filter((point) => box.contains(point)).length])
        .filter(([, covered]) => covered < 3 || taken.length < 2)
        .sort((a, b) => a[1] - b[1])[0] ?? [];
      if (!box) continue;
      taken.push(box);
      const icon = L.divIcon({ className: "station", html: html("span", {}, name), iconSize: [width, 16], iconAnchor: at.subtract(box.min) });
      L.marker(place, { icon, interactive: false, keyboard: false }).addTo(names);
    }
  };
  map.on("moveend", arrange);
  arrange();
  addOverlay(L.layerGroup([dots, names]), "Stations", true);
}

// The page changes size for printing, and the map must then show what it showed before.
function whenResized(redraw) {
  let shown = null, isWhole = true;
  const refit = () => {
    const wasWhole = isWhole;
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
