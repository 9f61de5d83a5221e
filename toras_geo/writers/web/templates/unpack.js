// Columns of numbers, from the short forms that packing.py gives them.

// Return the plain array. A column that lists only its exceptions takes the rest from its `fill`, or else from `base`.
function unpack(packed, base) {
  if (!packed || Array.isArray(packed)) return packed;
  if (packed.steps) {
    let sum = 0;
    return packed.steps.map((step) => (sum += step) / packed.scale);
  }
  const column = "fill" in packed ? Array(packed.count).fill(packed.fill) : [...base];
  unpack(packed.at).forEach((index, i) => { column[index] = packed.values[i]; });
  return column;
}

// Unpack a view in place. A scenario's columns are stored as their differences from the `baseline`.
function unpackView(view, baseline) {
  for (const name of ["risk", "smooth", "worst", "level", "top", "low", "high", "change", "summed", "worstBlock"]) {
    view[name] = unpack(view[name], baseline[name]);
  }
  for (const name of ["priors", "parts"]) {
    view[name] = view[name].map((column, f) => unpack(column, baseline[name][f]));
  }
}

// Return the stretches as objects, each with its `start`, `end` and `label`.
function unpackStretches(packed) {
  if (!packed) return [];
  const lengths = unpack(packed.length);
  return unpack(packed.start).map((start, i) => ({ start, end: start + lengths[i], label: packed.label[i] }));
}

for (const view of data.views) unpackView(view, data.views[0]);
