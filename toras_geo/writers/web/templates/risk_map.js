// The blocks on the map, and the links between the map, the lists and the strip chart.
const isWhatIf = data.views.length > 1;
const state = { scenario: isWhatIf ? 1 : 0, phase: isWhatIf ? "difference" : "after", factor: -1 };
const view = () => data.views[state.phase === "before" ? 0 : state.scenario];
const NONE = "#d5d9df";

const strip = stripChart(byId("strip"));
const blockRange = (block) => data.edges.slice(block, block + 2);
const shapes = blocks.map((block) => stretch(...blockRange(block)));
const halo = L.polyline([], { pane: "halo", className: "halo", color: "#1a7fe0", weight: 22, opacity: 0.45, interactive: false }).addTo(map);
L.polyline(stretch(0, data.edges.at(-1)), { color: CASING, weight: 9.5, interactive: false }).addTo(map);
const lines = shapes.map((shape, block) =>
  L.polyline(shape, { className: "block", weight: 7.5, lineCap: "butt" })
    .on({ mouseover: () => point(blockRange(block), true), mouseout: () => point(null), click: (event) => explain(block, event.latlng) })
    .addTo(map));
const dotted = [[CASING, 4], ["#fff", 2.4]].map(([color, weight]) => L.polyline([], { color, weight, dashArray: "0 10", interactive: false }).addTo(map));
const dashed = L.polyline([], { color: CASING, weight: 7.5, dashArray: "4 4", lineCap: "butt", interactive: false }).addTo(map);

function point(range, isFromElsewhere) {
  halo.setLatLngs(range ? stretch(...range) : []);
  strip.mark(range);
  const section = range && data.sectionOf[blockAt((range[0] + range[1]) / 2)];
  for (const row of document.querySelectorAll(".active")) row.classList.remove("active");
  for (const row of document.querySelectorAll(`[data-section="${section}"]`)) {
    row.classList.add("active");
    const list = byId("panels"), offset = row.getBoundingClientRect().top - list.getBoundingClientRect().top;
    if (isFromElsewhere && row.offsetParent && (offset < 0 || offset > list.clientHeight - row.offsetHeight)) list.scrollTop += offset - list.clientHeight / 2;
  }
}

function explain(block, place = placeAt((data.edges[block] + data.edges[block + 1]) / 2)) {
  const size = map.getSize(), width = Math.min(340, size.x - 80);
  L.popup({ minWidth: width, maxWidth: width, maxHeight: size.y - 70 }).setLatLng(place).setContent(explanation(view(), block)).openOn(map);
}

function open(range, block) {
  map.fitBounds(stretch(...range), { padding: [50, 50], maxZoom: 15, animate: false });
  byId("canvas").scrollIntoView({ block: "nearest" });
  explain(block);
}

// Each unbroken run of the chosen blocks as one line, so that dots and dashes run on across short blocks.
function runsOf(isChosen) {
  const runs = [];
  for (const block of blocks.filter(isChosen)) {
    if (runs.at(-1)?.[1] === data.edges[block]) runs.at(-1)[1] = data.edges[block + 1];
    else runs.push(blockRange(block));
  }
  return runs.map((range) => stretch(...range));
}

function shade(colour, share) {
  const channel = (at) => Math.round(255 - (255 - parseInt(colour.slice(at, at + 2), 16)) * (0.3 + 0.7 * share));
  return `rgb(${[1, 3, 5].map(channel)})`;
}

function colouring(shown) {
  const factor = data.factors[state.factor], priors = shown.priors[state.factor];
  if (factor) {
    const entries = [["None", NONE], ...[0.1, 0.5, 1].map((share) => [percent(share), shade(factor.colour, share)]), ["Unknown", null, "unknown"]];
    const colour = (block) => (priors[block] === null ? "#fff" : priors[block] ? shade(factor.colour, priors[block]) : NONE);
    return { title: `${factor.label}: ${factor.isChance ? "chance" : "share of block"}`, entries, colour, isUnknown: (block) => priors[block] === null };
  }
  if (state.phase === "difference") {
    return { title: `Change in risk: ${shown.name}`, entries: data.changes.map(([, , colour, label]) => [label, colour]), colour: (block) => changeColour(shown.change[block]) };
  }
  const isIncomplete = (block) => unknownIn(shown, block).length > 0;
  const entries = data.levels.map((level) => [level.name, level.colour]);
  if (blocks.some(isIncomplete)) entries.push(["Some factors unknown: may be higher", null, "dotted"]);
  return { title: isWhatIf ? `Risk level: ${shown.name}` : "Risk level on this line", entries, colour: (block) => data.levels[shown.level[block] - 1].colour, isIncomplete };
}

// The strip chart shows the stretch that is in view on the map.
function drawStrip() {
  const bounds = map.getBounds(), seen = blocks.filter((block) => lines[block].getBounds().intersects(bounds));
  const range = seen.length ? [data.edges[seen[0]], data.edges[seen.at(-1) + 1]] : [0, data.edges.at(-1)];
  strip.draw(view(), range, state.phase === "difference");
}

function draw() {
  const { title, entries, colour, isUnknown = () => false, isIncomplete = () => false } = colouring(view());
  lines.forEach((line, block) => line.setStyle({ color: colour(block) }));
  dashed.setLatLngs(runsOf(isUnknown));
  for (const dots of dotted) dots.setLatLngs(runsOf(isIncomplete));
  map.closePopup();
  showLegend(title, problemMarks.length ? [...entries, ["Problem in the data", null, "problem"]] : entries);
  showZones(view().zones);
  listSections(view(), { point, open });
  drawStrip();
}

const colourBy = byId("colour-by");
colourBy.append(new Option("Risk", "risk"), ...data.factors.map((factor) => new Option(factor.label, factor.name)));
colourBy.onchange = () => { state.factor = colourBy.selectedIndex - 1; draw(); };
choice(byId("tabs"), "tab", null, (tab) => { for (const panel of byId("panels").children) panel.hidden = panel.id !== tab; });
listProblems();
if (isWhatIf) {
  const scenario = byId("scenario");
  scenario.append(...data.views.slice(1).map((each) => new Option(each.name)));
  scenario.onchange = () => { state.scenario = scenario.selectedIndex + 1; draw(); };
  listChanges({ point, open });
  choice(byId("phases"), "phase", state.phase, (phase) => { state.phase = phase; draw(); });
} else {
  listAssets({ point, open });
  draw();
}

const blockUnder = (event, then) => { const m = strip.metresAt(event); return m === null ? point(null) : then(blockAt(m)); };
byId("strip").onpointermove = (event) => blockUnder(event, (block) => point(blockRange(block), true));
byId("strip").onclick = (event) => blockUnder(event, explain);
byId("strip").onpointerleave = byId("panels").onpointerleave = () => point(null);
map.on("moveend", drawStrip);
whenResized(drawStrip);
