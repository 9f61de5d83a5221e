// The lists beside the map. `link` has point(range), open(range, block), openChange(range, block), chart(block) and subject.
const MOST_ROWS = 500;
const WHOLE = data.isNetwork ? "network" : "route";

// Fill a panel's list with the first of `count` rows, and say so if that is not all of them.
function fillList(panel, items, row, { count = items.length, most = MOST_ROWS, rest }) {
  const shown = items.slice(0, most);
  byId(panel).querySelector("ol").replaceChildren(...shown.map(row));
  byId(panel).querySelector(".cut-short").textContent = cutShortWords(shown.length, count, rest);
}

const cutShortWords = (shown, count, rest) => (count > shown ? `These are the first ${thousands(shown)} of ${thousands(count)}. ${rest}` : "");

function sectionRow(tag, section, block, link, ...children) {
  const range = sectionRange(section);
  return fill(listRow(tag, () => link.point(range), () => link.open(range, block), children), { "data-section": section }, []);
}

// Return what a group of blocks could reach with its unknown factors, as in "up to 5.20"; "" if all are known.
function upTo(view, own) {
  if (!own.some((block) => hasUnknown(view, block))) return "";
  return `up to ${own.reduce((most, block) => Math.max(most, view.worst[block]), 0).toFixed(2)}`;
}

function listSections(view, link) {
  const row = (section, rank) => {
    const block = view.worstBlock[section];
    const reason = data.factors[view.top[block]]?.label.toLowerCase();
    const chance = view.chanceWorst?.[section] > 0 && `${percent(view.chanceWorst[section])} likely the worst`;
    const details = [rangeWords(...sectionRange(section)), reason, chance].filter(Boolean).join(" · ");
    const ceiling = upTo(view, sectionBlocks[section]);
    return sectionRow("li", section, block, link,
      html("span", { class: "rank" }, rank + 1), levelBadge(view.level[block]),
      html("span", { class: "what" }, data.sections[section], html("small", {}, details)),
      html("span", { class: "figure" }, html("b", {}, view.risk[block].toFixed(2)), ceiling && html("small", {}, ceiling)));
  };
  const ranking = view.ranking.filter((section) => link.subject.isOnMap(view.worstBlock[section]));
  const which = ranking.length < view.ranking.length ? " in the direction on the map" : "";
  fillList("sections", ranking, row, { rest: "The GeoPackage has them all." });
  byId("sections").querySelector(".which").textContent = which;
}

// List a network's lines, by their summed risk or by their worst block.
function listLines(view, link) {
  const isByWorst = byId("line-order").value === "worst";
  const byWorst = (a, b) => view.risk[b.worstBlock] - view.risk[a.worstBlock] || view.smooth[b.worstBlock] - view.smooth[a.worstBlock];
  const row = ({ line, lengthKm, summed, worstBlock: block }, rank) => {
    const ceiling = upTo(view, Object.values(lineRanges.get(line)).flatMap((range) => blocksIn(...range)));
    const range = lineRange(line, blockDirections[block]);
    const worst = view.risk[block].toFixed(2);
    const where = `${blockDirections[block]}, ${rangeWords(...blockRange(block), { namesLine: false })}`;
    return listRow("li", () => link.point(range), () => (isByWorst ? link.open(blockRange(block), block) : link.chart(block)),
      html("span", { class: "rank" }, rank + 1), levelBadge(view.level[block]),
      html("span", { class: "what" }, html("b", {}, line || "Unnamed"), ` ${lineEnds(line)}`,
        html("small", {}, `${lengthKm.toFixed(1)} km · worst block ${worst}${ceiling && ` (${ceiling})`}: ${where}`)),
      html("b", { class: "figure" }, isByWorst ? worst : summed.toLocaleString("en", { minimumFractionDigits: 1, maximumFractionDigits: 1 })));
  };
  const lines = isByWorst ? [...view.lines].sort(byWorst) : view.lines;
  fillList("lines", lines, row, { most: 2 * MOST_ROWS, rest: "The chart's list of lines has them all." });
}

function listAssets(link) {
  const { rows, count } = data.assets;
  const row = ([kind, name, action, start, end, fall, share], rank) =>
    listRow("li", () => link.point([start, end]), () => link.open([start, end], blockAt(middleOf(start, end))),
      html("span", { class: "rank" }, rank + 1),
      html("span", { class: "what" }, name || kind, html("small", {}, `${kind} ${action} · ${rangeWords(start, end, { namesDirection: false })}`)),
      html("span", { class: "figure" }, html("b", {}, signed(-fall, 3)), html("small", {}, `${signed(-share, data.isNetwork ? 4 : 2)}%`)));
  fillList("assets", rows, row, { count, rest: 'The layer "assets" has them all.' });
  if (!count) byId("assets").querySelector(".cut-short").textContent = `No crossing, zone or tunnel is known on this ${WHOLE}.`;
}

// Return the sections that any of the scenarios changes, with the largest change first.
function changedSections(scenarios) {
  const size = (section) => Math.max(...scenarios.map((view) => Math.abs(view.summed[section])));
  const changed = blocks.filter((block) => scenarios.some((view) => view.change[block]));
  return [...new Set(changed.map((block) => sectionOf[block]))].sort((a, b) => size(b) - size(a));
}

const firstChangedBlock = (section) => sectionBlocks[section].find((block) => data.views.slice(1).some((view) => view.change[block]));

function listChanges(link) {
  const [before, ...scenarios] = data.views;
  const changed = changedSections(scenarios);
  const riskOf = (view, section) => view.risk[view.worstBlock[section]].toFixed(2);
  const cell = (view, section) => html("td", { class: "figure" },
    html("b", {}, signed(view.summed[section], 3)), html("small", {}, `${riskOf(before, section)} → ${riskOf(view, section)}`));
  const row = (section) => sectionRow("tr", section, firstChangedBlock(section), { ...link, open: link.openChange },
    html("td", {}, data.sections[section], hasManyLegs && html("small", {}, rangeWords(...sectionRange(section)))),
    scenarios.map((view) => cell(view, section)));
  const total = (view) => html("th", { class: "figure" }, signed(view.summed.reduce((sum, change) => sum + change, 0), 3));
  const shown = changed.slice(0, MOST_ROWS);
  byId("changes").querySelector("table").replaceChildren(
    html("tr", {}, html("th", {}, "Section"), scenarios.map((view) => html("th", { style: "text-align:right" }, view.name))),
    ...shown.map(row),
    html("tr", {}, html("th", {}, changed.length ? `Whole ${WHOLE}` : "No section changes"), scenarios.map(total)));
  byId("changes").querySelector(".cut-short").textContent = cutShortWords(shown.length, changed.length, "The total counts them all.");
}

function listProblems() {
  const { rows, count } = data.problems;
  const show = (place) => {
    map.setView(place, 16);
    problemLayer.addTo(map);
  };
  const row = (problem) =>
    listRow("li", () => {}, () => problem.place && show(problem.place), html("span", { class: "what" }, problemTitle(problem), html("small", {}, problem.reason)));
  fillList("sources", rows, row, { count, rest: 'The layer "problems" has them all.' });
}
