// The line and the kilometre of each metre, and the words for them. A leg keeps to one line and one direction.
const ASIDE_M = 0.15; // distances are rounded to 0.1 m, so a place this near a break is at it
const posts = { m: unpack(data.posts.m), km: unpack(data.posts.km) };
const legStarts = data.legs.map((leg) => leg.start);
const hasManyLegs = data.legs.length > 1;

const aside = (m, isEnd) => (isEnd ? m - ASIDE_M : m + ASIDE_M);
const legAt = (m) => data.legs[indexAt(legStarts, aside(m, false))];

// Return the kilometre. At a break or a change of line it is the one after, or the one before if `isEnd`.
const kmAt = (m, isEnd = false) => interpolate(posts.m, posts.km, indexAt(posts.m, aside(m, isEnd)), m);

// Return each leg that a range takes in, with its own part of the range.
function legsIn(start, end) {
  const first = indexAt(legStarts, aside(start, false));
  const last = Math.max(first, indexAt(legStarts, aside(end, true)));
  return data.legs.slice(first, last + 1).map((leg) => ({ leg, start: Math.max(start, leg.start), end: Math.min(end, leg.end) }));
}

// Split a range within one leg at each break that is large enough to show in kilometres of that many digits.
function splitAtBreaks(start, end, digits) {
  const isInside = ({ m }) => m > aside(start, false) && m < aside(end, true);
  const shows = ({ before, after }) => Math.abs(after - before) >= 10 ** -digits;
  const cuts = [start, ...legAt(start).breaks.filter(isInside).filter(shows).map((each) => each.m), end];
  return cuts.slice(1).map((to, i) => [cuts[i], to]);
}

const lineName = (line) => (line ? `line ${line}` : "unnamed line");
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

// Return a range as "km 1.0 to 2.0", once for each unbroken run of kilometres.
function kmRange(start, end, digits) {
  const fromTo = ([from, to]) => `${kmAt(from).toFixed(digits)} to ${kmAt(to, to - from > ASIDE_M).toFixed(digits)}`;
  return `km ${splitAtBreaks(start, end, digits).map(fromTo).join(", then ")}`;
}

// Return where a range lies. The line is named if the page has several, and the direction if it is a network's.
function rangeWords(start, end, { digits = 1, namesLine = hasManyLegs, namesDirection = data.isNetwork } = {}) {
  const words = ({ leg, start: from, end: to }) => {
    const line = namesDirection ? `${lineName(leg.line)} ${leg.direction}` : lineName(leg.line);
    const isNamed = namesLine && (leg.line || data.isNetwork || data.legs.some((other) => other.line));
    return isNamed ? `${line}, ${kmRange(from, to, digits)}` : kmRange(from, to, digits);
  };
  return legsIn(start, end).map(words).join("; ");
}

// Return where a point lies, as in "line 100, km 1.25".
function pointWords(m) {
  const km = `km ${kmAt(m).toFixed(2)}`;
  return hasManyLegs && legAt(m).line ? `${lineName(legAt(m).line)}, ${km}` : km;
}

// Return a sentence for each reason why the kilometres of a range within one leg might be misread.
function kmCautions(start, end) {
  const leg = legAt(start);
  const cautions = leg.isCounted ? ["Kilometres are only counted along the track, and may not be the railway's own."] : [];
  const sign = leg.direction === "rising" ? 1 : -1;
  for (const { before, after } of leg.breaks) {
    const overlapKm = ([from, to]) => Math.min(sign * kmAt(to, true), sign * before) - Math.max(sign * kmAt(from), sign * after);
    const isRepeated = splitAtBreaks(start, end, 3).some((run) => overlapKm(run) > 0.001);
    if (isRepeated) cautions.push(`Km ${after.toFixed(2)} to ${before.toFixed(2)} occur twice on this line.`);
  }
  return cautions;
}
