// Which of a network's lines and directions the strip chart shows, and which directions the map does.

// Each line's range in each direction. Its pieces follow one another on the axis.
const lineRanges = new Map();
for (const route of data.routes) {
  const { line, direction } = legAt(route.start);
  if (!lineRanges.has(line)) lineRanges.set(line, {});
  const ranges = lineRanges.get(line);
  ranges[direction] = [ranges[direction]?.[0] ?? route.start, route.end];
}
const lineRange = (line, direction) => lineRanges.get(line)[direction] ?? Object.values(lineRanges.get(line))[0];

// Return the first and the last station of a line, as in "A – B"; "" if it has none.
function lineEnds(line) {
  const own = stationsIn(...lineRange(line, "rising"));
  return [...new Set([own[0]?.label, own.at(-1)?.label])].filter(Boolean).join(" – ");
}

// Wire the choices. `link` has redraw() for a change of chart, draw() for a change of the map, and zoomTo(range).
function chartSubject(link) {
  const lineChoice = byId("line");
  const mapDirections = byId("directions");
  const names = [...lineRanges.keys()].sort(new Intl.Collator("en", { numeric: true }).compare);
  const chosen = { line: names[0], direction: "rising" };
  let onlyDirection = ""; // that the map shows; empty for both
  const range = () => lineRange(chosen.line, chosen.direction);

  // Chart a line, and bring its direction back to the map if it is hidden. Returns the function that shows the change.
  function choose(line, direction) {
    chosen.line = line;
    chosen.direction = legAt(lineRange(line, direction)[0]).direction;
    lineChoice.selectedIndex = names.indexOf(line);
    press(byId("chart-direction"), "direction", chosen.direction);
    const isHidden = onlyDirection && onlyDirection !== chosen.direction;
    if (isHidden) mapDirections.value = onlyDirection = "";
    return isHidden ? link.draw : link.redraw;
  }

  // Chart the line and direction of a block. Returns the function that shows the change.
  function follow(block) {
    const { line, direction } = legAt(routeAt(blockStarts[block]).start);
    return choose(line, direction);
  }

  // Say how much of the line the chart shows.
  function describe(shown) {
    const [start, end] = range();
    const parts = legsIn(start, end);
    const isWhole = shown[0] <= start && shown[1] >= end;
    const lengthKm = parts.reduce((sum, part) => sum + part.end - part.start, 0) / 1000;
    const words = [`${isWhole ? "All" : "The part in view, of"} ${lengthKm.toFixed(1)} km.`];
    const pieces = new Set(parts.map((part) => routeAt(part.start))).size;
    if (pieces > 1) words.push(`It is in ${pieces} pieces, parted by dashed rules.`);
    if (parts.some((part) => part.leg.isCounted)) words.push("Kilometres are only counted along the track.");
    byId("chart-words").textContent = words.join(" ");
  }

  const option = (line, i) => new Option([line || "Unnamed", lineEnds(line)].filter(Boolean).join(": "), i);
  lineChoice.append(...names.map(option));
  lineChoice.onchange = () => {
    choose(names[lineChoice.selectedIndex], chosen.direction)();
    link.zoomTo(range());
  };
  for (const button of byId("chart-direction").children) button.onclick = () => choose(chosen.line, button.dataset.direction)();
  mapDirections.onchange = () => {
    onlyDirection = mapDirections.value;
    choose(chosen.line, onlyDirection || chosen.direction);
    link.draw();
  };
  const isOnMap = (block) => !onlyDirection || blockDirections[block] === onlyDirection;
  return { range, follow, describe, isOnMap };
}
