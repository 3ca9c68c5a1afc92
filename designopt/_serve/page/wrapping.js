// Break a name into lines. The browser could do that, but would not say how many lines it takes.

const pen = document.createElement("canvas").getContext("2d");

/** Split a text after each space or mark, so that the pieces join up to the text again. */
export const wordsOf = (text) =>
  text.match(/[^\p{L}\p{M}\p{N}]*[\p{L}\p{M}\p{N}]+[^\p{L}\p{M}\p{N}]*/gu) ?? [text];

/** Returns a function that gives a text's lines. Only a word too long for a line is broken. */
export function wrapper(font, width) {
  const widths = new Map();
  const widthOf = (letter) => {
    if (!widths.has(letter)) {
      pen.font = font;
      widths.set(letter, pen.measureText(letter).width);
    }
    return widths.get(letter);
  };
  const fits = (text) => [...text.trimEnd()].reduce((sum, x) => sum + widthOf(x), 0) <= width;
  return (text) => {
    const lines = [""];
    for (const piece of wordsOf(text).flatMap((word) => (fits(word) ? [word] : [...word]))) {
      // The first level of a factorial has a line of its own.
      if (lines.at(-1).endsWith("\n") || !fits(lines.at(-1) + piece)) lines.push("");
      lines[lines.length - 1] += piece;
    }
    return lines.filter(Boolean).map((line) => line.replaceAll("\n", ""));
  };
}
