// Shorten names to fit their plots, and keep the part that tells each from the others.

import { wordsOf } from "./wrapping.js";

const GAP = "…";
const BEGINNING = 4; // letters, by which a name is known if no other name begins with them

function grouped(names, keyOf) {
  const groups = new Map();
  for (const name of names) {
    const key = keyOf(name);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(name);
  }
  return [...groups.values()];
}

/**
 * Returns a map from each name to a text that no other name has. `numbers` maps each name to its
 * place in the entry list, and `fits(text)` says whether a plot has room for a text.
 */
export function shortened(numbers, fits) {
  const names = [...numbers.keys()];
  const choices = new Map();
  for (const alike of grouped(names, (name) => name.slice(0, BEGINNING))) {
    const cut = alike.length > 1 ? ending : bothEnds;
    const differences = alike.every(fits) ? new Map() : whereTheyDiffer(alike);
    for (const name of alike) {
      const own = fits(name) ? [name] : [cut(name, fits), differences.get(name)].filter(fits);
      choices.set(name, own);
    }
  }
  const texts = new Map();
  const textOf = (name) => choices.get(name)[0] ?? numbered(name, numbers.get(name), fits);
  // Names that share a text all go on to their next choice, until none is left to go on.
  for (let waiting = names; waiting.length; ) {
    for (const name of waiting) texts.set(name, textOf(name));
    const sharing = grouped(names, (name) => texts.get(name)).filter((own) => own.length > 1);
    waiting = sharing.flat().filter((name) => choices.get(name).shift());
  }
  return texts;
}

/** Returns the longest text that fits, among those that `cut` makes of so many pieces. */
function longest(most, cut, fits) {
  let low = 1;
  let high = most;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(cut(middle))) low = middle;
    else high = middle - 1;
  }
  return cut(low);
}

/** Returns as many of the last words as fit, or else of the last letters. */
function ending(name, fits) {
  const words = wordsOf(name);
  const pieces = fits(GAP + words.at(-1)) ? words : [...name];
  return longest(pieces.length - 1, (count) => GAP + pieces.slice(-count).join(""), fits);
}

function bothEnds(name, fits) {
  const letters = [...name];
  const cut = (count) => {
    const start = Math.floor(count / 2);
    return [...letters.slice(0, start), GAP, ...letters.slice(start - count)].join("");
  };
  return longest(letters.length - 1, cut, fits);
}

/** Returns for each name only those numbers and words at which it parts from the other names. */
function whereTheyDiffer(names) {
  const runs = new Map(names.map((x) => [x, x.match(/\p{N}+|[\p{L}\p{M}]+|./gsu) ?? []]));
  const kept = new Map(names.map((name) => [name, []]));
  const follow = (alike, place) => {
    const branches = grouped(alike, (name) => runs.get(name)[place]);
    for (const branch of branches) {
      const run = runs.get(branch[0])[place];
      if (run && branches.length > 1) for (const name of branch) kept.get(name).push(run);
      if (run && branch.length > 1) follow(branch, place + 1);
    }
  };
  follow(names, 0);
  return new Map([...kept].map(([name, own]) => [name, GAP + own.join(GAP)]));
}

/** The last resort is the entry's number, with as much of its name as there is room for. */
function numbered(name, number = "", fits) {
  const mark = `#${number} `;
  const text = mark + ending(name, (own) => fits(mark + own));
  return fits(text) ? text : mark;
}
