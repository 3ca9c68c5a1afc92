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

/** Returns a map from each name to its text. `fits(text)` says whether a plot has room for it. */
export function shortened(names, fits) {
  const texts = new Map();
  for (const alike of grouped(names, (name) => name.slice(0, BEGINNING))) {
    const cut = alike.length > 1 ? ending : bothEnds;
    for (const name of alike) texts.set(name, fits(name) ? name : cut(name, fits));
  }
  for (const alike of grouped(names, (name) => texts.get(name))) {
    if (alike.length === 1) continue;
    const apart = toldApart(alike, fits);
    for (const [k, name] of alike.entries()) texts.set(name, apart[k]);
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

/** Show names that are cut to the same text from where they first differ, or else number them. */
function toldApart(names, fits) {
  const spelt = names.map((name) => [...name]);
  const differs = spelt[0].findIndex((letter, k) => spelt.some((own) => own[k] !== letter));
  const shared = differs < 0 ? spelt[0].length : differs;
  const wordStart = spelt[0].slice(0, shared).findLastIndex((x) => /[^\p{L}\p{N}]/u.test(x)) + 1;
  for (const start of [wordStart, shared]) {
    const texts = spelt.map((letters) => part(letters, start, fits));
    if (new Set(texts).size === names.length) return texts;
  }
  return names.map((name, k) => {
    const number = ` (${k + 1})`;
    return bothEnds(name, (text) => fits(text + number)) + number;
  });
}

function part(letters, start, fits) {
  const cut = (count) => {
    const end = start + count;
    const middle = letters.slice(start, end).join("");
    return (start ? GAP : "") + middle + (end < letters.length ? GAP : "");
  };
  return longest(letters.length - start, cut, fits);
}
