// A network's blocks, on a canvas. From afar the two directions lie on one another, and from near side by side.
const SIDE_BY_SIDE_ZOOM = 11;
const REACH_PX = 9; // how near the pointer must come to a block
const blockShapes = blocks.map((block) => shapeOf(stretch(...blockRange(block))));
const blockDirections = blockStarts.map((start) => legAt(start).direction);

// Draw the blocks. `link` has point(range, isFromElsewhere), explain(block, place), view() and subject.
function blockLayer(link) {
  let colouring = null;
  let ranks = [];

  const isSideBySide = () => map.getZoom() >= SIDE_BY_SIDE_ZOOM;
  const weightPx = () => (isSideBySide() ? 5.5 : Math.max(2.2, 0.6 * map.getZoom() - 1.3));
  const offsetPx = () => (isSideBySide() ? weightPx() / 2 + 0.5 : 0);
  const weightOf = (rank) => weightPx() + (isSideBySide() ? 0 : colouring.extraPx[rank] ?? 0);

  function paintBlocks(context, sheet) {
    if (!colouring) return false;
    const shown = blocks.filter((block) => meets(blockShapes[block], sheet) && link.subject.isOnMap(block));
    const linesOf = (chosen) => runsOf(chosen).map((run) => movedRight(pointsOn(sheet, run.map((block) => blockShapes[block])), offsetPx()));
    const [start, end] = link.subject.range();
    const charted = linesOf(shown.filter((block) => blockStarts[block] >= start && blockEnds[block] <= end));
    strokeLines(context, charted, { colour: "#b6bcc6", weight: weightPx() + 9 });
    const all = linesOf(shown);
    strokeLines(context, all, { colour: isSideBySide() ? CASING : "#6a7280", weight: weightPx() + (isSideBySide() ? 2 : 1.1) });

    const byRank = colouring.colours.map(() => []);
    for (const block of shown) byRank[ranks[block]].push(block);
    byRank.forEach((chosen, rank) => strokeLines(context, linesOf(chosen), { colour: colouring.colours[rank], weight: weightOf(rank) }));

    const unknown = linesOf(shown.filter(colouring.isUnknown));
    if (isSideBySide()) strokeLines(context, unknown, { colour: CASING, weight: weightPx(), cap: "butt", dashes: [4, 4] });
    else paintBars(context, unknown);
    paintDots(context, linesOf(shown.filter(colouring.isIncomplete)));
    if (isSideBySide()) paintArrows(context, all);
    return true;
  }

  // Return the evenly spaced points along the lines, less those that would crowd an earlier one.
  function spacedPoints(context, lines, stepPx, roomPx) {
    const take = freeSquares(roomPx);
    const points = [];
    for (const line of lines) stepAlong(context, line, stepPx, (x, y, angle) => take(x, y) && points.push({ x, y, angle }));
    return points;
  }

  // Dash the lines. A canvas's own dashes would fill one another's gaps where two directions coincide.
  function paintBars(context, lines) {
    const bars = spacedPoints(context, lines, 8, 7).map(({ x, y, angle }) => [[x, y], [x + 3 * Math.cos(angle), y + 3 * Math.sin(angle)]]);
    strokeLines(context, bars, { colour: CASING, weight: weightPx(), cap: "butt" });
  }

  // Dot the lines, finely enough to leave their colour in view.
  function paintDots(context, lines) {
    const points = spacedPoints(context, lines, isSideBySide() ? 20 : 13, isSideBySide() ? 5 : 12);
    const radius = Math.max(0.8, weightPx() * 0.29);
    const rings = radius > 1 ? [[CASING, 1], ["#fff", 0.55]] : [[CASING, 1]]; // a smaller dot has no room for its eye
    for (const [colour, share] of rings) {
      context.fillStyle = colour;
      for (const { x, y } of points) {
        context.beginPath();
        context.arc(x, y, radius * share, 0, 2 * Math.PI);
        context.fill();
      }
    }
  }

  // Put arrows beside the lines, pointing the way of travel.
  function paintArrows(context, lines) {
    const stepPx = 170;
    const isLong = (points) => Math.hypot(points.at(-1)[0] - points[0][0], points.at(-1)[1] - points[0][1]) > 50;
    const arrows = spacedPoints(context, lines.filter(isLong), stepPx, 5).flatMap(({ x, y, angle }) => {
      const at = (ahead, right) => [x + ahead * Math.cos(angle) - right * Math.sin(angle), y + ahead * Math.sin(angle) + right * Math.cos(angle)];
      return [[at(-7, 8), at(7, 8)], [at(3, 5.5), at(7, 8), at(3, 10.5)]];
    });
    strokeLines(context, arrows, { colour: CASING, weight: 1.1 });
  }

  // Return the block that shows at a place, or else the nearest within reach; undefined if there is none.
  function blockUnder(place) {
    const distance = distanceFrom(place, REACH_PX + offsetPx());
    const offset = offsetPx();
    const near = [];
    for (const block of blocks) {
      const px = distance(blockShapes[block], offset);
      if (px <= REACH_PX && link.subject.isOnMap(block)) near.push({ block, outside: Math.max(0, px - weightOf(ranks[block]) / 2) });
    }
    const nearest = Math.min(...near.map((each) => each.outside));
    const { risk, smooth } = link.view();
    const candidates = near.filter((each) => each.outside <= nearest + 0.3).map((each) => each.block);
    return candidates.sort((a, b) => ranks[b] - ranks[a] || risk[b] - risk[a] || smooth[b] - smooth[a])[0];
  }

  const repaint = addCanvas("overlayPane", paintBlocks);
  map.on("mousemove", (event) => {
    if (event.originalEvent.buttons) return; // the map is being dragged
    const block = blockUnder(event.latlng);
    map.getContainer().style.cursor = block === undefined ? "" : "pointer";
    link.point(block === undefined ? null : blockRange(block), true);
  });
  map.on("mouseout", () => link.point(null));
  map.on("click", (event) => {
    const block = blockUnder(event.latlng);
    if (block !== undefined) link.explain(block, event.latlng);
  });

  function paint(chosen) {
    colouring = chosen;
    ranks = blocks.map(colouring.rank);
    repaint();
  }

  function describe({ onTop }) {
    const only = byId("directions").value;
    const shown = only ? `Only trains towards ${only} km.`
      : isSideBySide() ? "Both directions, side by side; arrows show the way of travel."
      : `Both directions: ${onTop} is shown. Zoom in to see each.`;
    return `${shown} The line in the chart has a grey band.`;
  }

  return { paint, repaint, describe, isInView: (block, bounds) => meets(blockShapes[block], worldBox(bounds)) };
}

// Return the worst block that runs the other way along a block's own track; undefined if there is none.
function worstOtherWay(view, block) {
  const route = routeAt(blockStarts[block]);
  const other = data.routes.find((each) => each.track === route.track && each.isReversed !== route.isReversed);
  if (!other) return undefined;
  const mirrored = (m) => Math.min(Math.max(other.end - (m - route.start), other.start), other.end);
  const insetM = Math.min(1, (blockEnds[block] - blockStarts[block]) / 2);
  const alongside = blocksIn(mirrored(blockEnds[block] - insetM), mirrored(blockStarts[block] + insetM));
  return alongside.sort((a, b) => view.risk[b] - view.risk[a] || view.smooth[b] - view.smooth[a])[0];
}
