// The inputs, as layers to turn on.
const factorNamed = (name) => data.factors.find((factor) => factor.name === name);
const band = (start, end, color, weight, opacity) => L.polyline(stretch(start, end), { pane: "under", color, weight, opacity, lineCap: "butt" });
const dot = (place, fillColor, radius) => L.circleMarker(place, { pane: "over", radius, fillColor, fillOpacity: 1, color: "#fff", weight: 1.5 });

function addMarks(layer, title, factor, shape) {
  const colour = factorNamed(factor)?.colour ?? "#5f6b7a";
  const marks = (data.marks[layer] ?? []).map(([start, end, name]) =>
    named(shape(start, end, colour), `${name || title}, km ${kmAt((start + end) / 2).toFixed(2)}`));
  if (marks.length) addOverlay(L.layerGroup(marks), title);
}

const asBand = (start, end, colour) => band(start, end, colour, 19, 0.6);
addMarks("tunnels", "Tunnels", "light", asBand);
addMarks("level_crossings", "Level crossings", "level_crossing", (start, end, colour) => dot(placeAt((start + end) / 2), colour, 6));
addMarks("platforms", "Platforms", "platform", (start, end, colour) => band(start, end, colour, 23, 0.8));
addMarks("signals", "Signals", "signal_density", (start, _, colour) => dot(placeAt(start), colour, 4));
for (const factor of data.factors) addMarks(`factors.${factor.name}`, factor.label, factor.name, asBand);

if (data.rain.length) {
  const rain = factorNamed("rain");
  const shower = ([start, end, value]) => named(band(start, end, rain.colour, 34, 0.45 * value), rain.isChance ? `Chance of rain: ${percent(value)}` : "Rain");
  addOverlay(L.layerGroup(data.rain.map(shower)), "Rain");
}

const zoneLayer = L.layerGroup();
if (data.views.some((view) => view.zones.stretches.length + view.zones.shapes.length)) addOverlay(zoneLayer, "Construction zones", data.views.length > 1);

function showZones({ stretches, shapes }) {
  const color = factorNamed("construction")?.colour;
  zoneLayer.clearLayers();
  for (const [start, end, name] of stretches) named(band(start, end, color, 24, 0.5), name || "Construction zone").addTo(zoneLayer);
  for (const [name, rings] of shapes) named(L.polygon(rings, { pane: "under", color, weight: 2, fillOpacity: 0.2 }), name || "Construction zone").addTo(zoneLayer);
}

const problemMarks = data.problems.filter((problem) => problem[3]).map(([layer, name, reason, place]) => {
  const icon = L.divIcon({ className: "", html: html("b", { style: "color:#c00;text-shadow:0 0 3px #fff" }, "✕"), iconSize: [12, 18] });
  return named(L.marker(place, { icon, keyboard: false }), `${layer}, ${name}: ${reason}`);
});
if (problemMarks.length) addOverlay(L.layerGroup(problemMarks), "Problems", true);

const stationMarks = (data.marks.stations ?? []).map(([m, , name]) => [placeAt(m), name]);
addStations([...stationMarks.slice(0, 1), ...stationMarks.slice(1).slice(-1), ...stationMarks.slice(1, -1)], stretch(0, data.edges.at(-1)));
