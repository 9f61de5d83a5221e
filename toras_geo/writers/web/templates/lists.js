// The lists beside the map. `link` has point(range) and open(range, block).
const MOST_ROWS = 500;

function sectionRow(tag, section, block, link, ...children) {
  const range = sectionRange(section);
  return fill(listRow(tag, () => link.point(range), () => link.open(range, block), children), { "data-section": section }, []);
}

function listSections(view, link) {
  const row = (section, rank) => {
    const block = view.worstBlock[section], own = blocks.slice(data.sectionOf.indexOf(section), data.sectionOf.lastIndexOf(section) + 1);
    const worst = Math.max(...own.map((each) => view.worst[each])), isIncomplete = own.some((each) => unknownIn(view, each).length);
    const reason = data.factors[view.top[block]]?.label.toLowerCase();
    return sectionRow("li", section, block, link,
      html("span", { class: "rank" }, rank + 1), levelBadge(view.level[block]),
      html("span", { class: "what" }, data.sections[section], html("small", {}, kmRange(...sectionRange(section)), reason && ` · ${reason}`,
        view.chanceWorst?.[section] > 0 && ` · ${percent(view.chanceWorst[section])} likely the worst`)),
      html("span", { class: "figure" }, html("b", {}, view.risk[block].toFixed(2)), isIncomplete && html("small", {}, `up to ${worst.toFixed(2)}`)));
  };
  byId("sections").querySelector("ol").replaceChildren(...view.ranking.map(row));
}

function listAssets(link) {
  const row = ([kind, name, action, start, end, fall, share], rank) =>
    listRow("li", () => link.point([start, end]), () => link.open([start, end], blockAt((start + end) / 2)),
      html("span", { class: "rank" }, rank + 1),
      html("span", { class: "what" }, name || kind, html("small", {}, `${kind} ${action} · ${kmRange(start, end)}`)),
      html("span", { class: "figure" }, html("b", {}, signed(-fall, 3)), html("small", {}, `${signed(-share, 2)}%`)));
  const rest = data.assets.length - MOST_ROWS;
  const last = rest > 0 ? `And ${rest} more, in the layer "assets".` : data.assets.length ? "" : "No crossing, zone or tunnel is known on this route.";
  byId("assets").querySelector("ol").replaceChildren(...data.assets.slice(0, MOST_ROWS).map(row), html("p", {}, last));
}

function listChanges(link) {
  const [before, ...scenarios] = data.views;
  const size = (section) => Math.max(...scenarios.map((view) => Math.abs(view.summed[section])));
  const moves = (block) => scenarios.some((view) => view.change[block]);
  const changed = [...new Set(blocks.filter(moves).map((block) => data.sectionOf[block]))].sort((a, b) => size(b) - size(a));
  const riskOf = (view, section) => view.risk[view.worstBlock[section]].toFixed(2);
  const cell = (view, section) => html("td", { class: "figure" },
    html("b", {}, signed(view.summed[section], 3)), html("small", {}, `${riskOf(before, section)} → ${riskOf(view, section)}`));
  const row = (section) => sectionRow("tr", section, blocks.find((block) => data.sectionOf[block] === section && moves(block)), link,
    html("td", {}, data.sections[section]), scenarios.map((view) => cell(view, section)));
  const total = (view) => html("th", { class: "figure" }, signed(view.summed.reduce((sum, change) => sum + change, 0), 3));
  byId("changes").querySelector("table").replaceChildren(
    html("tr", {}, html("th", {}, "Section"), scenarios.map((view) => html("th", { style: "text-align:right" }, view.name))),
    ...changed.map(row),
    html("tr", {}, html("th", {}, changed.length ? "Whole route" : "No section changes"), scenarios.map(total)));
}

function listProblems() {
  const row = ([layer, name, reason, place]) =>
    listRow("li", () => {}, () => place && map.setView(place, 16), html("span", { class: "what" }, `${layer}: ${name}`, html("small", {}, reason)));
  byId("sources").querySelector("ol").replaceChildren(...data.problems.slice(0, MOST_ROWS).map(row));
}
