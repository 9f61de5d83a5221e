// A network's inputs, problems and stations on the map. route_layers.js says what each function is given.
const canvasLayers = []; // each has its `marks`, which are painted while it is on the map
const marksShown = () => canvasLayers.filter((layer) => map.hasLayer(layer)).flatMap((layer) => layer.marks);
const isBand = (mark) => mark.weight > 0;

// Marks are drawn smaller from afar, where they would otherwise cover the lines.
const markScale = () => Math.min(1, Math.max(0.3, (map.getZoom() - 4) / 9));

// Return a mark's shape, which is worked out only once it is needed.
function markShape(mark) {
  mark.shape ??= shapeOf(isBand(mark) ? stretch(mark.start, mark.end) : [mark.place ?? placeAt(middleOf(mark.start, mark.end))]);
  return mark.shape;
}

function paintBands(context, sheet) {
  const bands = marksShown().filter((mark) => isBand(mark) && meets(markShape(mark), sheet));
  for (const band of bands) {
    const points = pointsOn(sheet, [band.shape]);
    const isSpeck = points.length === 2 && Math.hypot(points[1][0] - points[0][0], points[1][1] - points[0][1]) < 3;
    context.globalAlpha = 1 - Math.sqrt(1 - band.opacity); // each direction draws it once
    strokeLines(context, [points], { colour: band.colour, weight: (band.weight + 4) * markScale(), cap: isSpeck ? "round" : "butt" });
  }
  return bands.length > 0;
}

function paintPoints(context, sheet) {
  const scale = markScale();
  let isAny = false;
  for (const layer of canvasLayers.filter((each) => map.hasLayer(each))) {
    const take = freeSquares(2);
    for (const mark of layer.marks.filter((each) => !isBand(each) && meets(markShape(each), sheet))) {
      const [[x, y]] = pointsOn(sheet, [mark.shape]);
      if (take(x, y)) (mark.radius ? paintDot : paintCross)(context, mark, x, y, scale);
      isAny = true;
    }
  }
  return isAny;
}

function paintDot(context, { colour, radius }, x, y, scale) {
  context.beginPath();
  context.arc(x, y, radius * scale, 0, 2 * Math.PI);
  context.fillStyle = colour;
  context.fill();
  if (scale < 0.6) return;
  context.strokeStyle = "#fff";
  context.lineWidth = 1.5 * scale;
  context.stroke();
}

function paintCross(context, _, x, y, scale) {
  const arm = 2 + 2.5 * scale;
  const arms = [[[x - arm, y - arm], [x + arm, y + arm]], [[x - arm, y + arm], [x + arm, y - arm]]];
  strokeLines(context, arms, { colour: "#fff", weight: 2 + 2 * scale });
  strokeLines(context, arms, { colour: "#c00", weight: 1 + scale });
}

const markPainters = [addCanvas("under", paintBands), addCanvas("over", paintPoints)];
const repaintMarks = () => markPainters.forEach((repaint) => repaint());

function markLayer() {
  const layer = L.layerGroup().on("add remove", repaintMarks);
  layer.marks = [];
  layer.show = (marks) => {
    layer.marks = marks;
    if (map.hasLayer(layer)) repaintMarks();
    return layer;
  };
  canvasLayers.push(layer);
  return layer;
}

const crossLayer = (crosses) => markLayer().show(crosses);

// Name the marks under the pointer, points before bands.
const markTooltip = L.tooltip({ direction: "top", offset: [0, -8], className: "marks" });
map.on("mousemove click", (event) => {
  const MOST_NAMED = 4;
  const distance = distanceFrom(event.latlng, 20);
  const scale = markScale();
  const isUnder = (mark) => distance(markShape(mark)) <= 2 + scale * (mark.radius ?? (mark.weight ?? 12) / 2);
  const under = event.originalEvent.buttons ? [] : marksShown().filter(isUnder).sort((a, b) => isBand(a) - isBand(b));
  const names = [...new Set(under.map((mark) => mark.words()))];
  if (!names.length) return map.closeTooltip(markTooltip);
  const more = names.length > MOST_NAMED && html("div", {}, `and ${names.length - MOST_NAMED} more`);
  markTooltip.setContent(html("div", {}, names.slice(0, MOST_NAMED).map((name) => html("div", {}, name)), more));
  return map.openTooltip(markTooltip.setLatLng(event.latlng));
});
map.on("mouseout", () => map.closeTooltip(markTooltip));

// Name each station once. Those that long lines end at, or that many lines serve, come first.
function addStationLayer() {
  const SAME_STATION_M = 2000;
  const PASSING_SHARE = 0.1; // of a line's length, which a station at its end gets in full
  const byName = new Map();
  stations.forEach(({ start, label }, i) => {
    const route = routeAt(start);
    const place = placeAt(start);
    if (!byName.has(label)) byName.set(label, []);
    const namesakes = byName.get(label);
    let station = namesakes.find((each) => map.distance(each.place, place) < SAME_STATION_M);
    if (!station) namesakes.push((station = { place, label, standing: 0 }));
    const isAtEnd = [stations[i - 1], stations[i + 1]].some((next) => !next || routeAt(next.start) !== route);
    station.standing += (route.end - route.start) * (isAtEnd ? 1 : PASSING_SHARE);
  });
  const ranked = [...byName.values()].flat().sort((a, b) => b.standing - a.standing);
  addStations(ranked.map(({ place, label }) => [place, label]), [], { isSparse: true });
}
