// The strip chart's axis: stations above it, and kilometres and lines below.
// `axis` has the range shown (`start`, `end`), its edges in pixels (`left`, `right`, `bottom`), `width`, and `x(m)`.
const TICK_SPACING_PX = 70;

// Return a function that takes room for a label, and tells whether that room was free.
function labelRoom() {
  const taken = [];
  return (middle, half) => {
    if (taken.some(([at, reach]) => Math.abs(at - middle) < reach + half)) return false;
    taken.push([middle, half]);
    return true;
  };
}

function stationTicks({ start, end, x, bottom, width }) {
  const takeRoom = labelRoom();
  return endsFirst(stationsIn(start, end)).flatMap(({ start: m, label }) => {
    const half = textWidth(label, 6.2) / 2 + 4;
    const middle = Math.min(x(m), width - half);
    if (!takeRoom(middle, half)) return [];
    return [svg("path", { d: `M${x(m)} 14V${bottom}`, stroke: "#1e222940" }), svg("text", { x: middle, y: 12, "text-anchor": "middle" }, label)];
  });
}

// Return each multiple of `step` kilometres between two distances with no break between them, as [m, km].
function roundKilometres(start, end, step) {
  const found = [];
  for (let i = indexAt(posts.m, aside(start, false)); posts.m[i] < aside(end, true); i++) {
    const from = Math.max(posts.m[i], start);
    const to = Math.min(posts.m[i + 1], end);
    const fromKm = interpolate(posts.m, posts.km, i, from);
    const toKm = interpolate(posts.m, posts.km, i, to);
    const last = Math.max(fromKm, toKm) / step + 1e-3;
    for (let n = Math.ceil(Math.min(fromKm, toKm) / step - 1e-3); n <= last && fromKm !== toKm; n++) {
      found.push([from + ((n * step - fromKm) / (toKm - fromKm)) * (to - from), +(n * step).toFixed(3)]);
    }
  }
  return found;
}

// Return the ticks of kilometres. Where they do not run on (at a break, a change of line, or another piece of a line)
// there is a dashed rule, with the kilometre on either side if there is room.
function kilometreTicks({ start, end, x, left, right, bottom }) {
  const rough = ((end - start) / 1000) * (TICK_SPACING_PX / (right - left)) || 1;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((n) => n >= rough);
  const digits = step < 0.5 ? 2 : 1;
  const runs = legsIn(start, end).flatMap((part) => splitAtBreaks(part.start, part.end, digits));

  const takeRoom = labelRoom();
  const label = (at, text, anchor) => svg("text", { x: at, y: bottom + 14, "text-anchor": anchor, class: "soft km" }, text);
  const ticks = [svg("text", { x: left - 18, y: bottom + 14, "text-anchor": "end", class: "soft" }, "km")];
  takeRoom(left - 28, 8);
  for (const [m] of runs.slice(1)) {
    ticks.push(svg("path", { class: "cut", d: `M${x(m)} 16V${bottom + 16}`, stroke: "#1e2229", "stroke-dasharray": "3 2" }));
    takeRoom(x(m), 1);
  }

  const labelEnd = (m, km, side) => {
    const text = km.toFixed(digits);
    const half = textWidth(text, 6.2) / 2 + 1;
    if (takeRoom(x(m) + side * (half + 2), half)) ticks.push(label(x(m) + side * 3, text, side > 0 ? "start" : "end"));
  };
  for (const [from, to] of runs.slice(1)) if (x(to) - x(from) > 30) labelEnd(from, kmAt(from), 1);
  for (const [, to] of runs.slice(0, -1)) labelEnd(to, kmAt(to, true), -1);

  for (const [m, km] of runs.flatMap(([from, to]) => roundKilometres(from, to, step))) {
    if (!takeRoom(x(m), textWidth(String(km), 6.2) / 2 + 3)) continue;
    ticks.push(svg("path", { d: `M${x(m)} ${bottom - 2}v5`, stroke: "#566070" }), label(x(m), km, "middle"));
  }
  return ticks;
}

// Return a bar for each leg of a route, named as fully as its width allows.
function legBars({ start, end, x, left, bottom }) {
  const top = bottom + 19;
  const bars = legsIn(start, end).flatMap(({ leg, start: from, end: to }) => {
    const width = x(to) - x(from);
    const name = `${lineName(leg.line)}, ${leg.direction} km`;
    const full = capitalised(leg.reverses ? `reverses: ${name}` : name);
    const text = [full, capitalised(name), leg.line].find((each) => textWidth(each, 6) < width - 4);
    return [
      svg("rect", { x: x(from) + 0.5, y: top, width: Math.max(width - 1, 0.5), height: 14, fill: "#e3e8ef" }, svg("title", {}, full)),
      svg("text", { class: "leg", x: x(from) + width / 2, y: top + 11, "text-anchor": "middle", "pointer-events": "none" }, text),
    ];
  });
  return [svg("text", { x: left - 18, y: top + 11, "text-anchor": "end", class: "soft" }, "line"), ...bars];
}
