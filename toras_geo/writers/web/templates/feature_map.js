// Features coloured and ranked by one measure at a time.
const MOST_ROWS = 300, BLANK = "#d5d9df";
const renderer = data.shapes.length > 4000 ? L.canvas({ padding: 0.3 }) : undefined;
const isPoint = (feature) => data.shapes[feature].length === 1;
L.polyline(data.track, { pane: "under", color: "#8a93a0", weight: 3, interactive: false }).addTo(map);
const drawn = L.layerGroup().addTo(map), halo = L.layerGroup().addTo(map);
addStations(data.stations, data.track.length ? data.track.flat() : data.shapes.flat());

function point(feature) {
  const style = { pane: "halo", className: "halo", color: "#1a7fe0", weight: 22, opacity: 0.45, interactive: false };
  halo.clearLayers().addLayer(isPoint(feature) ? L.circleMarker(data.shapes[feature][0], { ...style, radius: 4 }) : L.polyline(data.shapes[feature], style));
}

function explain(feature, place = data.shapes[feature][data.shapes[feature].length >> 1]) {
  const facts = Object.entries(data.facts).filter(([, values]) => values[feature]).map(([name, values]) => html("tr", {}, html("th", {}, name), html("td", {}, values[feature])));
  const content = html("div", {}, html("h3", {}, data.titles[feature]), html("small", {}, data.subtitles[feature]), html("table", {}, facts));
  L.popup({ minWidth: Math.min(300, map.getSize().x - 80), maxHeight: map.getSize().y - 70 }).setLatLng(place).setContent(content).openOn(map);
}

// Lines that meet end to end, as one. The dots start again on each line, so short ones would be all dots.
function joined(lines) {
  const whole = [];
  for (const line of lines) {
    if (String(whole.at(-1)?.at(-1)) === String(line[0])) whole.at(-1).push(...line);
    else whole.push([...line]);
  }
  return whole;
}

function draw() {
  const { name, ranking, values, levels, levelNames, blank } = data.measures[byId("colour-by").selectedIndex];
  const colour = (rank) => data.levels[levels[rank] - 1]?.colour ?? BLANK;
  const lines = ranking.filter((feature) => !isPoint(feature)), shapes = (features) => features.map((feature) => data.shapes[feature]);
  drawn.clearLayers().addLayer(L.polyline(shapes(lines), { renderer, color: CASING, weight: 9.5, interactive: false }));
  for (const rank of [...ranking.keys()].reverse()) {
    const feature = ranking[rank], dashArray = data.incomplete[feature] || !levels[rank] ? "2 3" : null;
    const layer = isPoint(feature)
      ? L.circleMarker(data.shapes[feature][0], { renderer, pane: "over", radius: 2.5 + 1.4 * (levels[rank] || 2), color: CASING, weight: 1, dashArray, fillColor: colour(rank), fillOpacity: 1 })
      : L.polyline(data.shapes[feature], { renderer, color: colour(rank), weight: 7.5, lineCap: "butt" });
    layer.options.className = "feature";
    drawn.addLayer(layer.on({ mouseover: () => point(feature), click: (event) => explain(feature, event.latlng) }));
  }
  const doubtful = joined(shapes(lines.filter((feature) => data.incomplete[feature]).sort((a, b) => a - b)));
  for (const [color, weight] of [[CASING, 4], ["#fff", 2.4]]) drawn.addLayer(L.polyline(doubtful, { renderer, color, weight, dashArray: "0 10", interactive: false }));

  const entries = levelNames.map((label, level) => [label, data.levels[level].colour]);
  if (levels.includes(0)) entries.push([blank, BLANK]);
  if (ranking.some((feature) => data.incomplete[feature])) entries.push(["Dotted: some data unknown, may be higher", null, "dotted"]);
  showLegend(name, entries);
  const open = (feature) => { map.fitBounds(data.shapes[feature], { maxZoom: 14, animate: false }); explain(feature); };
  const row = (feature, rank) => listRow("li", () => point(feature), () => open(feature),
    html("span", { class: "rank" }, rank + 1), levels[rank] > 0 && levelBadge(levels[rank]),
    html("span", { class: "what" }, data.titles[feature], html("small", {}, data.subtitles[feature])), html("b", { class: "figure" }, values[rank] || blank));
  byId("ranking").querySelector("ol").replaceChildren(...ranking.slice(0, MOST_ROWS).map(row));
}

byId("colour-by").append(...data.measures.map((measure) => new Option(measure.name)));
byId("colour-by").onchange = draw;
draw();
whenResized(() => {});
