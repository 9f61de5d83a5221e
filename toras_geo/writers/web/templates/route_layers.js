// A route on the map: each block and each mark is a layer of Leaflet's. network_layers.js offers the same functions.
const wholeRange = [0, blockEnds.at(-1)];
const lines = blocks.map((block) => L.polyline(stretch(...blockRange(block)), { className: "block", weight: 7.5, lineCap: "butt" }));

// Draw the blocks. `link` has point(range, isFromElsewhere) and explain(block, place).
function blockLayer(link) {
  L.polyline(stretch(...wholeRange), { color: CASING, weight: 9.5, interactive: false }).addTo(map);
  lines.forEach((line, block) => {
    line.on("mouseover", () => link.point(blockRange(block), true));
    line.on("mouseout", () => link.point(null));
    line.on("click", (event) => link.explain(block, event.latlng));
    line.addTo(map);
  });
  const dotted = [[CASING, 4], ["#fff", 2.4]].map(([color, weight]) => L.polyline([], { color, weight, dashArray: "0 10", interactive: false }).addTo(map));
  const dashed = L.polyline([], { color: CASING, weight: 7.5, dashArray: "4 4", lineCap: "butt", interactive: false }).addTo(map);
  const doublesBack = data.legs.some((leg) => leg.reverses);

  // Each unbroken run is one line, so that dots and dashes run on across short blocks.
  const linesOf = (isChosen) => runsOf(blocks.filter(isChosen)).map((run) => stretch(blockStarts[run[0]], blockEnds[run.at(-1)]));

  function paint(colouring) {
    lines.forEach((line, block) => line.setStyle({ color: colouring.colours[colouring.rank(block)] }));
    dashed.setLatLngs(linesOf(colouring.isUnknown));
    for (const dots of dotted) dots.setLatLngs(linesOf(colouring.isIncomplete));
    if (!hasManyLegs) return;
    const leastFirst = [...blocks].sort((a, b) => colouring.rank(a) - colouring.rank(b));
    for (const layer of [...leastFirst.map((block) => lines[block]), ...dotted, dashed]) layer.bringToFront();
  }

  return {
    paint,
    repaint() {},
    isInView: (block, bounds) => lines[block].getBounds().intersects(bounds),
    describe: (colouring) => (doublesBack ? `Where the train passes twice, ${colouring.onTop} is shown.` : ""),
  };
}

// Return a layer whose `show(marks)` draws them. A mark has `start`, `end`, `colour`, `words()`, and either the
// `radius` of a dot or the `weight` and `opacity` of a band.
function markLayer() {
  const draw = ({ start, end, colour, radius, weight, opacity }) =>
    radius
      ? L.circleMarker(placeAt(middleOf(start, end)), { pane: "over", radius, fillColor: colour, fillOpacity: 1, color: "#fff", weight: 1.5 })
      : L.polyline(stretch(start, end), { pane: "under", color: colour, weight, opacity, lineCap: "butt" });
  const layer = L.layerGroup();
  layer.show = (marks) => {
    layer.clearLayers();
    for (const mark of marks) named(draw(mark), mark.words()).addTo(layer);
    return layer;
  };
  return layer;
}

// Return a layer of crosses, each with its `place` and `words()`.
function crossLayer(crosses) {
  const icon = () => L.divIcon({ className: "", html: html("b", { style: "color:#c00;text-shadow:0 0 3px #fff" }, "✕"), iconSize: [12, 18] });
  return L.layerGroup(crosses.map(({ place, words }) => named(L.marker(place, { icon: icon(), keyboard: false }), words())));
}

function addStationLayer() {
  addStations(endsFirst(stations).map(({ start, label }) => [placeAt(start), label]), stretch(...wholeRange));
}

// Return what the strip chart shows: the whole route, with nothing to choose.
function chartSubject() {
  return { range: () => wholeRange, follow: () => () => {}, describe() {}, isOnMap: () => true };
}
