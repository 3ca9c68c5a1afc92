// Find an entry by any part of its name, at this site and at the others.

import { counted } from "./dom.js";

const MOST_NUMBERS = 8;

/** Capitals, accents and spaces do not count. */
const plain = (text) =>
  text
    .normalize("NFKD")
    .replace(/[\p{M}\s]/gu, "")
    .toLowerCase();

export const isEntry = (role) => role === "test" || role === "control";

/** Returns the set of the names that match, or null if nothing is wanted, and a sentence. */
export function find(wanted, view) {
  if (!view.plan || !plain(wanted)) return { names: null, words: "" };
  const sown = view.plan.sites.map((site) => (site?.cells ?? []).filter((x) => isEntry(x[4])));
  const known = [...new Set(sown.flat().map((cell) => cell[3]))];
  const matching = known.filter((name) => plain(name).includes(plain(wanted)));
  const exact = matching.filter((name) => plain(name) === plain(wanted));
  const names = exact.length ? exact : matching;
  if (names.length !== 1) {
    const words = names.length ? `${names.length} entries match.` : "No entry matches.";
    return { names: new Set(names), words };
  }
  const places = sown.flatMap((cells, k) => {
    const numbers = cells.filter((cell) => cell[3] === names[0]).map((cell) => cell[2]);
    const site = view.sites[k].name;
    return numbers.length ? [`${plots(numbers)}${site ? ` at ${site}` : ""}`] : [];
  });
  return { names: new Set(names), words: `${names[0]} is on ${places.join("; ")}.` };
}

function plots(numbers) {
  if (numbers.length > MOST_NUMBERS) return counted(numbers.length, "plot");
  return `plot${numbers.length > 1 ? "s" : ""} ${numbers.sort((a, b) => a - b).join(", ")}`;
}
