// Linear referencing: from metres to places, blocks and sections.
// The routes lie end to end on one axis of metres, with a gap between them. A range is [start, end] on that axis.

// Return the index of the last value that is no greater than `value`, or 0 if there is none.
function indexAt(sorted, value) {
  let low = 0;
  let high = sorted.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

// Return the value at `x`, between those of the posts `i` and `i + 1`. It stops at those two.
function interpolate(xs, ys, i, x) {
  const next = Math.min(i + 1, xs.length - 1);
  const share = (x - xs[i]) / (xs[next] - xs[i] || 1);
  return ys[i] + (ys[next] - ys[i]) * Math.min(Math.max(share, 0), 1);
}

// Return the vertices of every route in turn. A track is stored once, and a route may run along it backwards.
function layOutVertices() {
  const m = unpack(data.tracks.m);
  const lat = unpack(data.tracks.lat);
  const lon = unpack(data.tracks.lon);
  const firsts = unpack(data.tracks.firsts);
  const laid = { m: [], lat: [], lon: [] };
  for (const route of data.routes) {
    const first = firsts[route.track];
    const last = firsts[route.track + 1] - 1;
    for (let step = 0; step <= last - first; step++) {
      const i = route.isReversed ? last - step : first + step;
      const along = route.isReversed ? m[last] - m[i] : m[i];
      laid.m.push(step === last - first ? route.end : Math.min(route.start + along, route.end));
      laid.lat.push(lat[i]);
      laid.lon.push(lon[i]);
    }
  }
  return laid;
}
const vertices = layOutVertices();

function placeAt(m) {
  const i = indexAt(vertices.m, m);
  return [interpolate(vertices.m, vertices.lat, i, m), interpolate(vertices.m, vertices.lon, i, m)];
}

// Return the places from `start` to `end`, which are on one route.
function stretch(start, end) {
  const places = [placeAt(start)];
  for (let i = indexAt(vertices.m, start) + 1; vertices.m[i] < end; i++) places.push([vertices.lat[i], vertices.lon[i]]);
  places.push(placeAt(end));
  return places;
}

const routeStarts = data.routes.map((route) => route.start);
const routeAt = (m) => data.routes[indexAt(routeStarts, m)];

// Return a line of places for each route that the range takes in.
function stretches(start, end) {
  const routes = data.routes.slice(indexAt(routeStarts, start), indexAt(routeStarts, end) + 1);
  return routes.map((route) => stretch(Math.max(start, route.start), Math.min(end, route.end)));
}

const blockStarts = unpack(data.blockStarts);
const blockEnds = blockStarts.map((start, block) => Math.min(blockStarts[block + 1] ?? Infinity, routeAt(start).end));
const blocks = [...blockStarts.keys()];
const blockAt = (m) => indexAt(blockStarts, m);
const blockRange = (block) => [blockStarts[block], blockEnds[block]];
const blocksIn = (start, end) => blocks.slice(blockAt(start), blockAt(end) + 1);
const middleOf = (start, end) => (start + end) / 2;

const sectionOf = unpack(data.sectionOf);
const sectionBlocks = data.sections.map(() => []);
for (const block of blocks) sectionBlocks[sectionOf[block]].push(block);
const sectionRange = (section) => [blockStarts[sectionBlocks[section][0]], blockEnds[sectionBlocks[section].at(-1)]];

// Return each unbroken run of these blocks, which are in order, as its own list.
function runsOf(chosen) {
  const runs = [];
  for (const block of chosen) {
    const run = runs.at(-1);
    if (run && blockEnds[run.at(-1)] === blockStarts[block]) run.push(block);
    else runs.push([block]);
  }
  return runs;
}

const stations = unpackStretches(data.marks.stations);
const stationStarts = stations.map((station) => station.start);

function stationsIn(start, end) {
  const near = stations.slice(indexAt(stationStarts, start - 1), indexAt(stationStarts, end + 1) + 1);
  return near.filter((station) => station.start >= start - 1 && station.start <= end + 1);
}

// Return the items with the first and the last in front, since the ends of a line are the first to be named.
const endsFirst = (items) => [...items.slice(0, 1), ...items.slice(1).slice(-1), ...items.slice(1, -1)];

const unknownIn = (view, block) => data.factors.filter((_, f) => view.priors[f][block] === null);
const hasUnknown = (view, block) => view.priors.some((priors) => priors[block] === null);
const changeBand = (change) => data.changes.findIndex(([low, high]) => change > low && change <= high);
const changeColour = (change) => data.changes[changeBand(change)][2];
