// Station names, placed afresh for each view.
const MOST_STATION_DOTS = 300;
const LABEL_HEIGHT_PX = 16;

// Return where a name could go around a point, as boxes.
function labelBoxes(at, width) {
  const corners = [[10, -8], [-10 - width, -8], [-width / 2, -25], [-width / 2, 9], [2, 7], [-width - 2, -23]];
  return corners.map(([x, y]) => L.bounds([at.x + x, at.y + y], [at.x + x + width, at.y + y + LABEL_HEIGHT_PX]));
}

// Add the stations, each a [place, name], in order of precedence. A name goes where it covers least of the line
// (`track` is its places), and never over a name that came earlier. If `isSparse`, names keep well apart, and where
// there are very many stations only the named ones get a dot.
function addStations(stations, track, { isSparse = false } = {}) {
  const layer = L.layerGroup();
  const dotStyle = { pane: "over", radius: 2.6, color: CASING, weight: 1.2, fillColor: "#fff", fillOpacity: 1, interactive: false };

  function arrange() {
    layer.clearLayers();
    const view = map.getBounds().pad(0.1);
    const every = Math.ceil(track.length / 3000);
    const line = track.filter((place, i) => i % every === 0 && view.contains(place)).map((place) => map.latLngToContainerPoint(place));
    const inView = stations.filter(([place]) => view.contains(place));
    const isCrowded = isSparse && inView.length > MOST_STATION_DOTS;
    const clearance = isCrowded ? [60, 45] : isSparse && inView.length > 20 ? [22, 18] : [0, 0];
    const screen = L.bounds([0, 0], map.getSize());
    const taken = [];
    for (const [place, name] of inView) {
      const at = map.latLngToContainerPoint(place);
      const width = textWidth(name, 7.2) + 4;
      const boxes = labelBoxes(at, width);
      // From afar, a name above or below its dot would seem to belong to another place.
      const [box] = (isCrowded ? boxes.slice(0, 2).filter((box) => screen.contains(box)) : boxes)
        .filter((box) => !taken.some((other) => other.intersects(box)))
        .map((box) => [box, line.filter((point) => box.contains(point)).length])
        .filter(([, covered]) => covered < 3 || taken.length < 2)
        .sort((a, b) => a[1] - b[1])[0] ?? [];
      if (box || !isCrowded) L.circleMarker(place, dotStyle).addTo(layer);
      if (!box) continue;
      taken.push(L.bounds(box.min.subtract(clearance), box.max.add(clearance)));
      const icon = L.divIcon({ className: "station", html: html("span", {}, name), iconSize: [width, LABEL_HEIGHT_PX], iconAnchor: at.subtract(box.min) });
      L.marker(place, { icon, interactive: false, keyboard: false }).addTo(layer);
    }
  }

  map.on("moveend", arrange);
  arrange();
  addOverlay(layer, "Stations", true);
}
