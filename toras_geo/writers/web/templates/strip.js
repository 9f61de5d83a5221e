// The strip chart: stations, risk, its causes and each factor, against kilometres.
function stripChart(holder) {
  let scale = null, cursor = null;

  function draw(view, [start, end], showsChange) {
    const width = holder.clientWidth, isNarrow = width < 600, isShort = innerHeight < 800 && !isNarrow;
    const left = isNarrow ? 100 : 124, right = width - 16;
    const x = (m) => left + ((Math.min(Math.max(m, start), end) - start) / (end - start)) * (right - left);
    const shown = blocks.slice(blockAt(start), blockAt(end) + 1);
    const chart = svg("svg", { role: "img" }, hatching()), paths = new Map();
    const box = (fill, block, top, bottom) => {
      const from = x(data.edges[block]), wide = x(data.edges[block + 1]) - from;
      const outline = `M${from.toFixed(1)} ${top.toFixed(1)}h${(wide > 5 ? wide - 0.6 : wide + 0.1).toFixed(1)}V${bottom.toFixed(1)}H${from.toFixed(1)}z`;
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

    const highest = Math.max(...data.views.map((each) => largest(each.worst)));
    row("Risk", isShort ? 36 : 52, (block, top, bottom) => {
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

    for (const [fill, d] of paths) chart.append(svg("path", { d, fill }));
    chart.append(...stationTicks(x, start, end, y, left, width), ...kilometreTicks(x, start, end, y, left, right));
    cursor = svg("rect", { id: "cursor", y: 16, height: y - 16, fill: "#1a7fe030", stroke: "#1a5a9e", visibility: "hidden" });
    chart.append(cursor);
    chart.setAttribute("viewBox", `0 0 ${width} ${y + 20}`);
    holder.replaceChildren(chart);
    scale = { x, width, m: (at) => (at < left || at > right ? null : start + ((at - left) / (right - left)) * (end - start)) };
  }

  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);

  // Each factor's Shapley value in its own row's colour, upwards where it adds to the risk and downwards where it takes away.
  function causesRow(view, row, box, height) {
    const sums = (sign) => blocks.map((block) => view.parts.reduce((sum, part) => sum + Math.max(0, sign * part[block]), 0));
    const above = largest(sums(1)), span = above + largest(sums(-1)) || 1;
    row("Causes", height, (block, top) => {
      const reached = { true: top + (above / span) * height, false: top + (above / span) * height };
      data.factors.forEach((factor, f) => {
        const part = view.parts[f][block];
        if (part) box(factor.colour, block, reached[part > 0], (reached[part > 0] -= (part / span) * height));
      });
    }, "colours as below");
  }

  function changeRow(view, row, box) {
    const most = Math.max(...data.views.slice(1).map((each) => largest(each.change)));
    row("Change", 36, (block, top, bottom) => {
      const change = view.change[block], middle = (top + bottom) / 2;
      if (change) box(changeColour(change), block, middle, middle - Math.sign(change) * Math.max(2, (Math.abs(change) / most) * 18));
    }, `±${most.toFixed(2)}`);
  }

  function hatching() {
    const stripes = [svg("rect", { width: 5, height: 5, fill: "#fff" }), svg("rect", { width: 1.4, height: 5, fill: "#8a93a0" })];
    return svg("pattern", { id: "unknown", width: 5, height: 5, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" }, stripes);
  }

  function stationTicks(x, start, end, bottom, left, width) {
    const all = (data.marks.stations ?? []).filter(([m]) => m >= start - 1 && m <= end + 1), taken = [];
    return [...all.slice(0, 1), ...all.slice(1).slice(-1), ...all.slice(1, -1)].flatMap(([m, , name]) => {
      const half = textWidth(name, 6.2) / 2 + 4, middle = Math.min(x(m), width - half);
      if (taken.some(([at, reach]) => Math.abs(at - middle) < reach + half)) return [];
      taken.push([middle, half]);
      return [svg("path", { d: `M${x(m)} 14V${bottom}`, stroke: "#1e222940" }), svg("text", { x: middle, y: 12, "text-anchor": "middle" }, name)];
    });
  }

  function kilometreTicks(x, start, end, y, left, right) {
    const [low, high] = [kmAt(start), kmAt(end)].sort((a, b) => a - b), rough = ((high - low) * 70) / (right - left) || 1;
    const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
    const sign = Math.sign(data.posts.km.at(-1) - data.posts.km[0]), rising = data.posts.km.map((km) => sign * km);
    const ticks = [svg("text", { x: left - 18, y: y + 14, "text-anchor": "end", class: "soft" }, "km")];
    for (let n = Math.ceil(low / step - 1e-3); n <= high / step + 1e-3; n++) {
      const at = x(interpolate(rising, data.posts.m, sign * n * step));
      ticks.push(svg("path", { d: `M${at} ${y - 2}v5`, stroke: "#566070" }));
      ticks.push(svg("text", { x: at, y: y + 14, "text-anchor": "middle", class: "soft" }, +(n * step).toFixed(3)));
    }
    return ticks;
  }

  function mark(range) {
    cursor.setAttribute("visibility", range ? "visible" : "hidden");
    if (range) fill(cursor, { x: scale.x(range[0]), width: Math.max(1.5, scale.x(range[1]) - scale.x(range[0])) }, []);
  }

  function metresAt(event) {
    const frame = holder.getBoundingClientRect();
    return scale.m(((event.clientX - frame.left) * scale.width) / frame.width);
  }

  return { draw, mark, metresAt };
}
