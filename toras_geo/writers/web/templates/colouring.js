// What the blocks are coloured by: the risk level, a factor, or a scenario's change.
// A colouring has a `title` and `entries` for the legend, its `colours` from least to worst, and `rank(block)`, the
// index of a block's colour. Where blocks lie on one another, the highest rank is the one that shows.
// `onTop` says so in words, and `extraPx` widens the lines of each rank on a network seen from afar.
const NONE = "#d5d9df";
const SHADES = 20;
const CHANGE_ORDER = [2, 1, 0, 3, 4]; // of `data.changes`: no change, then the falls, then the rises
const never = () => false;

function shade(colour, share) {
  const channel = (at) => Math.round(255 - (255 - parseInt(colour.slice(at, at + 2), 16)) * (0.3 + 0.7 * share));
  return `rgb(${[1, 3, 5].map(channel)})`;
}

function colourByFactor(view, f) {
  const factor = data.factors[f];
  const priors = view.priors[f];
  const shades = Array.from({ length: SHADES }, (_, step) => shade(factor.colour, (step + 1) / SHADES));
  const samples = [0.1, 0.5, 1].map((share) => [percent(share), shade(factor.colour, share)]);
  return {
    title: `${factor.label}: ${factor.isChance ? "chance" : "share of block"}`,
    entries: [["None", NONE], ...samples, ["Unknown", null, "unknown"]],
    colours: ["#fff", NONE, ...shades],
    rank: (block) => (priors[block] === null ? 0 : 1 + Math.ceil(priors[block] * SHADES)),
    isUnknown: (block) => priors[block] === null,
    isIncomplete: never,
    extraPx: [],
    onTop: "the higher",
  };
}

function colourByChange(view) {
  return {
    title: `Change in risk: ${view.name}`,
    entries: data.changes.map(([, , colour, label]) => [label, colour]),
    colours: CHANGE_ORDER.map((band) => data.changes[band][2]),
    rank: (block) => CHANGE_ORDER.indexOf(changeBand(view.change[block])),
    isUnknown: never,
    isIncomplete: never,
    extraPx: [0, 7, 7, 7, 7],
    onTop: "a rise, or else a fall,",
  };
}

function colourByLevel(view) {
  const isIncomplete = (block) => hasUnknown(view, block);
  const entries = data.levels.map((level) => [level.name, level.colour]);
  const where = data.isNetwork && blocks.every(isIncomplete) ? " on every block" : "";
  if (blocks.some(isIncomplete)) entries.push([`Some factors unknown${where}: may be higher`, null, "dotted"]);
  const whole = data.isNetwork ? "network" : hasManyLegs ? "route" : "line";
  return {
    title: view.name ? `Risk level: ${view.name}` : `Risk level on this ${whole}`,
    entries,
    colours: data.levels.map((level) => level.colour),
    rank: (block) => view.level[block] - 1,
    isUnknown: never,
    isIncomplete,
    extraPx: [0, 0, 0.3, 1.2, 3],
    onTop: "the worse",
  };
}
