// Drawing on a canvas, for a network's tens of thousands of shapes.
// A shape is a line or a point in world pixels (those of zoom 0): its `xy`, as x, y, x, y..., and its bounding box.
const CANVAS_MARGIN = 0.3; // of the view on each side, so that a pan shows no edge

function shapeOf(places) {
  const shape = { xy: [], left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const [lat, lng] of places) {
    const { x, y } = map.project({ lat, lng }, 0);
    shape.xy.push(x, y);
    shape.left = Math.min(shape.left, x);
    shape.top = Math.min(shape.top, y);
    shape.right = Math.max(shape.right, x);
    shape.bottom = Math.max(shape.bottom, y);
  }
  return shape;
}

const meets = (shape, box) => shape.right >= box.left && shape.left <= box.right && shape.bottom >= box.top && shape.top <= box.bottom;

function worldBox(bounds) {
  return shapeOf([[bounds.getSouth(), bounds.getWest()], [bounds.getNorth(), bounds.getEast()]]);
}

// Lay a canvas over the map, and call paint(context, sheet) whenever the view changes. Returns a function that repaints.
// `sheet` is the canvas's box in world pixels, with its `scale` to screen pixels.
function addCanvas(pane, paint) {
  const canvas = html("canvas", { class: "sheet" });
  const overlay = L.svgOverlay(canvas, map.getBounds(), { pane }).addTo(map); // which places and zooms any element
  function repaint() {
    const view = map.getPixelBounds();
    const margin = view.getSize().multiplyBy(CANVAS_MARGIN).round();
    const from = view.min.subtract(margin);
    const to = view.max.add(margin);
    const density = Math.min(devicePixelRatio, 2);
    canvas.width = (to.x - from.x) * density;
    canvas.height = (to.y - from.y) * density;
    overlay.setBounds(L.latLngBounds(map.unproject(from), map.unproject(to)));

    const context = canvas.getContext("2d");
    context.scale(density, density);
    context.lineJoin = "round";
    const scale = 2 ** map.getZoom();
    const sheet = { scale, left: from.x / scale, top: from.y / scale, right: to.x / scale, bottom: to.y / scale };
    canvas.hidden = !paint(context, sheet); // an empty canvas would still slow a pan
  }

  // One action often moves the map more than once, so painting waits until it is over.
  let isDue = false;
  function repaintSoon() {
    if (isDue) return;
    isDue = true;
    queueMicrotask(() => {
      isDue = false;
      repaint();
    });
  }
  map.on("moveend", repaintSoon);
  return repaintSoon;
}

// Return the points on the sheet of shapes that run on from one another, less those too near the last to be seen.
function pointsOn(sheet, shapes, leastStepPx = 1.5) {
  const points = [];
  let x = 0;
  let y = 0;
  for (const { xy } of shapes) {
    for (let i = 0; i < xy.length; i += 2) {
      x = (xy[i] - sheet.left) * sheet.scale;
      y = (xy[i + 1] - sheet.top) * sheet.scale;
      const last = points.at(-1);
      if (!last || Math.abs(x - last[0]) + Math.abs(y - last[1]) >= leastStepPx) points.push([x, y]);
    }
  }
  if (points.length > 1) points.pop();
  points.push([x, y]);
  return points;
}

// Return the points moved to the right of the way that they run.
function movedRight(points, offsetPx) {
  if (!offsetPx) return points;
  const heading = (from, to) => {
    const length = from && to ? Math.hypot(to[0] - from[0], to[1] - from[1]) : 0;
    return length ? [(to[0] - from[0]) / length, (to[1] - from[1]) / length] : [0, 0];
  };
  return points.map((point, i) => {
    const into = heading(points[i - 1], point);
    const onward = heading(point, points[i + 1]);
    const [dx, dy] = heading([0, 0], [into[0] + onward[0], into[1] + onward[1]]);
    return [point[0] - dy * offsetPx, point[1] + dx * offsetPx];
  });
}

// Stroke each line of points. One that has no length still shows as a dot.
function strokeLines(context, lines, { colour, weight, cap = "round", dashes = [] }) {
  context.strokeStyle = colour;
  context.lineWidth = weight;
  context.lineCap = cap;
  context.setLineDash(dashes);
  for (const points of lines) {
    context.beginPath();
    context.moveTo(points[0][0] - 0.01, points[0][1]);
    for (let i = 1; i < points.length; i++) context.lineTo(points[i][0], points[i][1]);
    context.stroke();
  }
  context.setLineDash([]);
}

// Return a function that takes the square of that size at a point, and tells whether it was free.
function freeSquares(sizePx) {
  const taken = new Set();
  return (x, y) => {
    const square = Math.round(x / sizePx) * 65536 + Math.round(y / sizePx);
    if (taken.has(square)) return false;
    taken.add(square);
    return true;
  };
}

// Call visit(x, y, angle) at even steps along a line of points, where it is on the canvas. A short line gets one call.
function stepAlong(context, points, stepPx, visit) {
  const lengths = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
  let next = Math.min(stepPx, lengths.reduce((sum, length) => sum + length, 0)) / 2;
  lengths.forEach((length, i) => {
    const [fromX, fromY] = points[i];
    const angle = Math.atan2(points[i + 1][1] - fromY, points[i + 1][0] - fromX);
    for (; next <= length; next += stepPx) {
      const x = fromX + next * Math.cos(angle);
      const y = fromY + next * Math.sin(angle);
      if (x >= 0 && y >= 0 && x <= context.canvas.width && y <= context.canvas.height) visit(x, y, angle);
    }
    next -= length;
  });
}

// Return a function that gives the screen pixels from a place to a shape, as drawn `offsetPx` to its right.
// It gives Infinity for a shape that is well beyond `reachPx`.
function distanceFrom(place, reachPx) {
  const scale = 2 ** map.getZoom();
  const at = map.project(place, 0);
  const reach = reachPx / scale;
  const near = { left: at.x - reach, top: at.y - reach, right: at.x + reach, bottom: at.y + reach };
  const around = { left: at.x, top: at.y, scale };
  return (shape, offsetPx = 0) => {
    if (!meets(shape, near)) return Infinity;
    const points = movedRight(pointsOn(around, [shape]), offsetPx).map((point) => L.point(point));
    const toSegment = (point, i) => L.LineUtil.pointToSegmentDistance(L.point(0, 0), points[i], point);
    return Math.min(...points.slice(1).map(toSegment));
  };
}
