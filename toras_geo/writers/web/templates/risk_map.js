// The links between the map, the lists and the strip chart.
const isWhatIf = data.views.length > 1;
const state = { scenario: isWhatIf ? 1 : 0, phase: isWhatIf ? "difference" : "after", factor: -1, colouring: null };
const view = () => data.views[state.phase === "before" ? 0 : state.scenario];

const strip = stripChart(byId("strip"));
const halo = L.polyline([], { pane: "halo", className: "halo", color: "#1a7fe0", weight: 22, opacity: 0.45, interactive: false }).addTo(map);
const link = { point, explain, open, openChange, chart, zoomTo, draw, redraw, view };
link.subject = chartSubject(link);
const blocksOnMap = blockLayer(link);

// Mark a range on the map, in the chart and in the lists; or nothing, for null.
function point(range, isFromElsewhere) {
  halo.setLatLngs(range ? stretches(...range) : []);
  strip.mark(range);
  const section = range && sectionOf[blockAt(middleOf(...range))];
  for (const row of document.querySelectorAll(".active")) row.classList.remove("active");
  for (const row of document.querySelectorAll(`[data-section="${section}"]`)) {
    row.classList.add("active");
    const list = byId("panels");
    const offset = row.getBoundingClientRect().top - list.getBoundingClientRect().top;
    const isOutOfView = offset < 0 || offset > list.clientHeight - row.offsetHeight;
    if (isFromElsewhere && row.offsetParent && isOutOfView) list.scrollTop += offset - list.clientHeight / 2;
  }
}

// Return a paragraph on the worst block that runs the other way, with a link to it; null if there is none.
function otherWay(block) {
  const other = data.isNetwork ? worstOtherWay(view(), block) : undefined;
  if (other === undefined) return null;
  const words = `block ${other + 1}, risk ${view().risk[other].toFixed(2)}, level ${view().level[other]}`;
  const onclick = (event) => {
    event.stopPropagation(); // or the map would take it for a click on itself
    explain(other);
  };
  return html("p", { class: "other-way" }, "Worst here in the other direction: ", html("button", { onclick }, words), ".");
}

// Open a block's popup, and chart its line.
function explain(block, place = placeAt(middleOf(...blockRange(block)))) {
  link.subject.follow(block)();
  const size = map.getSize();
  const width = Math.min(340, size.x - 80);
  const content = explanation(view(), block, otherWay(block));
  const clearOfLayers = size.x > 600 ? [85, 5] : [5, 5];
  const options = { minWidth: width, maxWidth: width, maxHeight: size.y - 70, autoPanPaddingBottomRight: clearOfLayers };
  L.popup(options).setLatLng(place).setContent(content).openOn(map);
}

function zoomTo(range) {
  map.closePopup();
  map.fitBounds(L.latLngBounds(stretches(...range).flat()), { padding: [50, 50], maxZoom: 15, animate: false });
  byId("canvas").scrollIntoView({ block: "nearest" });
}

function open(range, block) {
  zoomTo(range);
  explain(block);
}

// Open a changed block. A network's scenarios may lie far apart, so there it turns to one that changes the block.
function openChange(range, block) {
  if (data.isNetwork && !data.views[state.scenario].change[block]) {
    state.scenario = data.views.findIndex((each) => each.change?.[block]);
    byId("scenario").selectedIndex = state.scenario - 1;
    draw();
  }
  open(range, block);
}

// Chart the whole of a block's line, and show it on the map.
function chart(block) {
  link.subject.follow(block)();
  zoomTo(link.subject.range());
}

// The strip chart shows the stretch of its route or line that is in view on the map, or all of it if none is.
function drawStrip() {
  const whole = link.subject.range();
  const bounds = map.getBounds();
  const seen = blocksIn(...whole).filter((block) => blocksOnMap.isInView(block, bounds));
  const range = seen.length ? [blockStarts[seen[0]], blockEnds[seen.at(-1)]] : whole;
  strip.draw(view(), range, state.phase === "difference");
  link.subject.describe(range);
}

function drawLegend() {
  const { title, entries } = state.colouring;
  showLegend(title, [...entries, ...overlayEntries()]);
  const showing = blocksOnMap.describe(state.colouring);
  if (showing) byId("legend").append(html("span", { id: "showing" }, showing));
}

// Show another line or direction in the chart.
function redraw() {
  blocksOnMap.repaint();
  drawStrip();
}

function chooseColouring() {
  if (state.factor >= 0) return colourByFactor(view(), state.factor);
  return state.phase === "difference" ? colourByChange(view()) : colourByLevel(view());
}

function draw() {
  state.colouring = chooseColouring();
  map.closePopup();
  drawLegend();
  blocksOnMap.paint(state.colouring);
  showZones(view().zones);
  listSections(view(), link);
  if (data.isNetwork) listLines(view(), link);
  drawStrip();
}

// Choose for a network's chart the line that the scenario changes most, or else the first of the ranking.
function chooseFirstChart() {
  if (!data.isNetwork) return;
  const scenario = data.views[state.scenario];
  const [mostChanged] = isWhatIf ? changedSections([scenario]) : [];
  link.subject.follow(mostChanged === undefined ? scenario.lines[0].worstBlock : sectionBlocks[mostChanged][0]);
}

chooseFirstChart();
if (data.isNetwork) byId("line-order").onchange = () => listLines(view(), link);

const colourBy = byId("colour-by");
colourBy.append(new Option("Risk", "risk"), ...data.factors.map((factor) => new Option(factor.label, factor.name)));
colourBy.onchange = () => { state.factor = colourBy.selectedIndex - 1; draw(); };
choice(byId("tabs"), "tab", null, (tab) => {
  for (const panel of byId("panels").children) panel.hidden = panel.id !== tab;
  byId("panels").scrollTop = 0;
});
listProblems();
if (isWhatIf) {
  const scenario = byId("scenario");
  scenario.append(...data.views.slice(1).map((each) => new Option(each.name)));
  scenario.onchange = () => {
    state.scenario = scenario.selectedIndex + 1;
    chooseFirstChart();
    draw();
  };
  listChanges(link);
  choice(byId("phases"), "phase", state.phase, (phase) => { state.phase = phase; draw(); });
} else {
  listAssets(link);
  draw();
}

const blockUnder = (event, then) => { const m = strip.metresAt(event); return m === null ? point(null) : then(blockAt(m)); };
byId("strip").onpointermove = (event) => blockUnder(event, (block) => point(blockRange(block), true));
byId("strip").onclick = (event) => blockUnder(event, explain);
byId("strip").onpointerleave = byId("panels").onpointerleave = () => point(null);
map.on("moveend", drawStrip);
map.on("zoomend overlayadd overlayremove", drawLegend);
whenResized(drawStrip);
