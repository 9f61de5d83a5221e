// Linear referencing: from metres along the route to places, kilometres and blocks.
const blockCount = data.sectionOf.length;
const blocks = [...data.sectionOf.keys()];

function indexAt(sorted, value) {
  let low = 0, high = sorted.length - 2;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function interpolate(xs, ys, x) {
  const i = indexAt(xs, x);
  return ys[i] + ((ys[i + 1] - ys[i]) * (x - xs[i])) / (xs[i + 1] - xs[i] || 1);
}

const placeAt = (m) => [interpolate(data.line.m, data.line.lat, m), interpolate(data.line.m, data.line.lon, m)];
const kmAt = (m) => interpolate(data.posts.m, data.posts.km, m);
const blockAt = (m) => indexAt(data.edges, m);
const kmRange = (start, end, digits = 1) => `km ${kmAt(start).toFixed(digits)} to ${kmAt(end).toFixed(digits)}`;
const sectionRange = (section) => [data.edges[data.sectionOf.indexOf(section)], data.edges[data.sectionOf.lastIndexOf(section) + 1]];

function stretch(start, end) {
  const places = [placeAt(start)];
  for (let i = indexAt(data.line.m, start) + 1; data.line.m[i] < end; i++) places.push([data.line.lat[i], data.line.lon[i]]);
  return [...places, placeAt(end)];
}

const unknownIn = (view, block) => data.factors.filter((_, f) => view.priors[f][block] === null);
const changeColour = (change) => data.changes.find(([low, high]) => change > low && change <= high)[2];
