// Why a block scores as it does, in plain words.
function exposureWords(factor, prior, status) {
  const doubt = status === "given" ? "" : ` (${status})`;
  if (factor.isChance) return `the chance of ${factor.label.toLowerCase()} here is ${percent(prior)}${doubt}`;
  return `${prior === 1 ? "this block" : `${percent(prior)} of this block`} ${factor.phrase}${doubt}`;
}

function reasons(view, block) {
  const top = view.top[block], part = (f) => view.parts[f][block];
  if (top < 0) return "Removing any one known factor would not lower its risk.";
  const others = [...data.factors.keys()].filter((f) => f !== top && part(f) > 0.15 * view.smooth[block]).sort((a, b) => part(b) - part(a));
  const words = (f) => exposureWords(data.factors[f], view.priors[f][block], view.statuses[f]);
  return `The main reason is that ${words(top)}.` + (others.length ? ` Also, ${others.slice(0, 2).map(words).join(", and ")}.` : "");
}

function factorBars(view, block) {
  const row = (factor, f) => {
    const prior = view.priors[f][block], part = view.parts[f][block];
    const bar = prior === null ? html("div", { class: "bar unknown" })
      : html("div", { class: "bar" }, html("div", { style: `width:${100 * prior}%;background:${factor.colour}` }));
    return html("tr", {}, html("td", {}, factor.label), html("td", {}, bar),
      html("td", { class: "figure" }, prior === null ? "unknown" : percent(prior)),
      html("td", { class: "figure" }, part ? signed(part, Math.abs(part) < 0.01 ? 3 : 2) : ""));
  };
  const head = html("tr", {}, html("th", {}, "Factor"), html("th", { colspan: 2 }, "Share of block"), html("th", { class: "figure" }, "Adds"));
  return html("table", {}, head, data.factors.map(row));
}

// Return a block's popup. `otherWay` is a paragraph on the other direction, where there is one.
function explanation(view, block, otherWay) {
  const [start, end] = blockRange(block);
  const before = data.views[0];
  const where = rangeWords(start, end, { digits: 2, namesLine: true });
  const unknown = unknownIn(view, block).map((factor) => factor.label.toLowerCase());
  const worst = view.worst[block] > view.risk[block] ? `With them, its risk could reach ${view.worst[block].toFixed(2)}.` : "They could not raise it a step.";
  return html("div", {},
    html("h3", {}, `Block ${block + 1}, ${data.sections[sectionOf[block]]}`),
    html("small", {}, `${where}, ${thousands(end - start)} m`),
    kmCautions(start, end).map((caution) => html("small", { class: "km-caution" }, caution)),
    html("p", {}, levelBadge(view.level[block]), html("b", {}, ` Risk ${view.risk[block].toFixed(2)}`),
      `, level ${view.level[block]} of 5 (${view.smooth[block].toFixed(2)} without steps). ${reasons(view, block)}`),
    view.low && html("p", {}, `Without steps it lies from ${view.low[block].toFixed(2)} to ${view.high[block].toFixed(2)} (95% credible interval).`),
    view.change && html("p", {}, html("b", {}, view.change[block]
      ? `It was ${before.risk[block].toFixed(2)}. Without steps, it changes by ${signed(view.change[block], 3)}.` : "This scenario does not change it.")),
    unknown.length > 0 && html("p", {}, html("b", {}, `Unknown: ${unknown.join(", ")}. `), worst),
    otherWay,
    factorBars(view, block));
}
