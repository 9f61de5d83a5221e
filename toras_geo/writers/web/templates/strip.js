// The strip chart: stations, risk, its causes and each factor, against kilometres.
function stripChart(holder) {
  let scale = null, cursor = null;
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  // The rows have one scale for the whole page, so that any two stretches can be compared.
  const highest = Math.max(...data.views.map((each) => largest(each.worst)));
  const largestChange = Math.max(...data.views.slice(1).map((each) => largest(each.change)));
  const causeScales = new Map(data.views.map((each) => [each, causeScale(each)]));

  function draw(view, [start, end], showsChange) {
    const width = holder.clientWidth, isNarrow = width < 600, isShort = innerHeight < (data.isNetwork ? 1000 : 800) && !isNarrow;
    const left = isNarrow ? 100 : 124, right = width - 16;
    const x = (m) => left + ((Math.min(Math.max(m, start), end) - start) / (end - start)) * (right - left);
    const shown = blocksIn(start, end);
    const chart = svg("svg", { role: "img" }, hatching());
    // Where blocks are narrower than a pixel they overlap, so the higher levels are painted last.
    const paths = new Map(["url(#unknown)", ...data.levels.map((level) => level.colour)].map((fill) => [fill, ""]));
    const box = (fill, block, top, bottom) => {
      const from = x(blockStarts[block]);
      const full = x(blockEnds[block]) - from;
      if (full <= 0) return;
      const wide = full > 5 ? full - 0.6 : Math.max(full + 0.1, 1);
      const outline = `M${from.toFixed(1)} ${top.toFixed(1)}h${wide.toFixed(1)}V${bottom.toFixed(1)}H${from.toFixed(1)}z`;
      paths.set(fill, (paths.get(fill) ?? "") + outline);
    };
    let y = 18;
    const row = (label, height, paint, detail) => {
      const text = label.length > 19 ? `${label.slice(0, 18)}…` : label;
      chart.append(svg("rect", { x: left, y, width: right - left, height, fill: "#f1f3f5" }));
      chart.append(svg("text", { x: left - 6, y: y + height / 2 + (detail ? -2 : 3.5), "text-anchor": "end", "font-size": height < 12 || isNarrow ? 10 : 11 }, text));
      if (detail) chart.append(svg("text", { x: left - 6, y: y + height / 2 + 10, "text-anchor": "end", class: "soft", "font-size": 10 }, detail));
      for (const block of shown) paint(block, y, y + height);
      y += height + 2;
    };

    row("Risk", innerHeight < 800 && isShort ? 36 : 52, (block, top, bottom) => {
      const up = (risk) => bottom - (risk / highest) * (bottom - top);
      box(data.levels[view.level[block] - 1].colour, block, up(view.risk[block]), bottom);
      if (view.worst[block] > view.risk[block]) box("url(#unknown)", block, up(view.worst[block]), up(view.risk[block]));
    }, `0 to ${highest.toFixed(1)}`);
    if (showsChange) changeRow(view, row, box);
    else causesRow(view, row, box, isShort ? 26 : 36);
    data.factors.forEach((factor, f) =>
      row(factor.label, isShort ? 9 : 11, (block, top, bottom) => {
        const prior = view.priors[f][block];
        if (prior === null) box("url(#unknown)", block, top, bottom);
        else if (prior) box(factor.colour, block, bottom - Math.max(1, prior * (bottom - top)), bottom);
      }));

    for (const [fill, d] of paths) if (d) chart.append(svg("path", { d, fill }));
    const axis = { start, end, x, left, right, width, bottom: y };
    const namesLegs = hasManyLegs && !data.isNetwork;
    chart.append(...stationTicks(axis), ...kilometreTicks(axis), ...(namesLegs ? legBars(axis) : []));
    cursor = svg("rect", { id: "cursor", y: 16, height: y - 16, fill: "#1a7fe030", stroke: "#1a5a9e", visibility: "hidden" });
    chart.append(cursor);
    chart.setAttribute("viewBox", `0 0 ${width} ${y + (namesLegs ? 36 : 20)}`);
    holder.replaceChildren(chart);
    scale = { x, width, start, end, m: (at) => (at < left || at > right ? null : start + ((at - left) / (right - left)) * (end - start)) };
  }

  // Return the most that a block's causes add to its risk, and the span from there to the most that they take away.
  function causeScale(view) {
    const sums = (sign) => blocks.map((block) => view.parts.reduce((sum, part) => sum + Math.max(0, sign * part[block]), 0));
    const above = largest(sums(1));
    return { above, span: above + largest(sums(-1)) || 1 };
  }

  // Each factor's Shapley value in its own row's colour, upwards where it adds to the risk and downwards where it takes away.
  function causesRow(view, row, box, height) {
    const { above, span } = causeScales.get(view);
    row("Causes", height, (block, top) => {
      const reached = { true: top + (above / span) * height, false: top + (above / span) * height };
      data.factors.forEach((factor, f) => {
        const part = view.parts[f][block];
        if (part) box(factor.colour, block, reached[part > 0], (reached[part > 0] -= (part / span) * height));
      });
    }, "colours as below");
  }

  function changeRow(view, row, box) {
    row("Change", 36, (block, top, bottom) => {
      const change = view.change[block], middle = (top + bottom) / 2;
      if (change) box(changeColour(change), block, middle, middle - Math.sign(change) * Math.max(2, (Math.abs(change) / largestChange) * 18));
    }, `±${largestChange.toFixed(2)}`);
  }

  function hatching() {
    const stripes = [svg("rect", { width: 5, height: 5, fill: "#fff" }), svg("rect", { width: 1.4, height: 5, fill: "#8a93a0" })];
    return svg("pattern", { id: "unknown", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" }, stripes);
  }

  function mark(range) {
    const isShown = range && range[1] >= scale.start && range[0] <= scale.end;
    cursor.setAttribute("visibility", isShown ? "visible" : "hidden");
    if (isShown) fill(cursor, { x: scale.x(range[0]), width: Math.max(1.5, scale.x(range[1]) - scale.x(range[0])) }, []);
  }

  function metresAt(event) {
    const frame = holder.getBoundingClientRect();
    return scale.m(((event.clientX - frame.left) * scale.width) / frame.width);
  }

  return { draw, mark, metresAt };
}
