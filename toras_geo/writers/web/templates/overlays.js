// The inputs and the problems, as layers to turn on.
const MOST_CROSSES_AT_FIRST = 200; // on a network, more than this would hide the risk
const factorNamed = (name) => data.factors.find((factor) => factor.name === name);
const BAND = { weight: 19, opacity: 0.6 };

// Offer a layer's marks, in the colour of a factor. `style` has the `radius` of dots, or the `weight` and `opacity` of bands.
function addMarks(layer, title, factor, style) {
  const colour = factorNamed(factor)?.colour ?? "#5f6b7a";
  const mark = ({ start, end, label }) => ({ start, end, colour, ...style, words: () => `${label || title}, ${pointWords(middleOf(start, end))}` });
  const marks = unpackStretches(data.marks[layer]).map(mark);
  if (marks.length) addOverlay(markLayer().show(marks), title);
}

addMarks("tunnels", "Tunnels", "light", BAND);
addMarks("level_crossings", "Level crossings", "level_crossing", { radius: 6 });
addMarks("platforms", "Platforms", "platform", { weight: 23, opacity: 0.8 });
addMarks("signals", "Signals", "signal_density", { radius: 4 });
for (const factor of data.factors) addMarks(`factors.${factor.name}`, factor.label, factor.name, BAND);
for (const { layer, title, factor, is_point: isPoint } of data.plainOverlays) addMarks(layer, title, factor, isPoint ? { radius: 4 } : BAND);

function addRain() {
  const rain = factorNamed("rain");
  const shower = ({ start, end, label: chance }) => (
    { start, end, colour: rain.colour, weight: 34, opacity: 0.45 * chance, words: () => (rain.isChance ? `Chance of rain: ${percent(chance)}` : "Rain") });
  const showers = unpackStretches(data.rain).map(shower);
  if (showers.length) addOverlay(markLayer().show(showers), "Rain");
}
addRain();

const zoneBands = markLayer();
const zoneOutlines = L.layerGroup();
const hasZones = data.views.some(({ zones }) => zones.stretches.label.length + zones.shapes.length);
if (hasZones) addOverlay(L.layerGroup([zoneBands, zoneOutlines]), "Construction zones", data.views.length > 1);

function showZones({ stretches: packed, shapes }) {
  const colour = factorNamed("construction")?.colour;
  const band = ({ start, end, label }) => ({ start, end, colour, weight: 24, opacity: 0.5, words: () => label || "Construction zone" });
  zoneBands.show(unpackStretches(packed).map(band));
  zoneOutlines.clearLayers();
  for (const [name, rings] of shapes) {
    named(L.polygon(rings, { pane: "under", color: colour, weight: 2, fillOpacity: 0.2 }), name || "Construction zone").addTo(zoneOutlines);
  }
}

const problemTitle = ({ layer, name, line }) => (line && !name.includes(line) ? `${layer}, ${lineName(line)}: ${name}` : `${layer}: ${name}`);

// Offer the problems that have a place, and return their layer.
function addProblems() {
  const { rows, count } = data.problems;
  const crosses = rows.filter((problem) => problem.place).map((problem) => ({ place: problem.place, words: () => `${problemTitle(problem)}: ${problem.reason}` }));
  const layer = crossLayer(crosses);
  const title = count > rows.length ? `Problems (the first ${thousands(rows.length)} of ${thousands(count)})` : "Problems";
  if (crosses.length) addOverlay(layer, title, !data.isNetwork || crosses.length <= MOST_CROSSES_AT_FIRST);
  return layer;
}
const problemLayer = addProblems();

const unscoredLayer = L.polyline(data.problems.unscored, { pane: "under", className: "unscored", color: "#566070", weight: 2.5, dashArray: "5 5", interactive: false });
if (data.problems.unscored.length) addOverlay(unscoredLayer, "Track not scored", true);

// Return the legend's entries for those of these layers that are turned on.
function overlayEntries() {
  const entries = [];
  if (map.hasLayer(unscoredLayer)) entries.push(["Track not scored", null, "unscored"]);
  if (map.hasLayer(problemLayer)) entries.push(["Problem in the data", null, "problem"]);
  return entries;
}

addStationLayer();
