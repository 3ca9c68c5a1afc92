// The field as a grid of plots, for the pointer and the keyboard alike.

import { make } from "./dom.js";
import { shortened } from "./names.js";
import { wrapper } from "./wrapping.js";

const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const SMALLEST = { width: 30, height: 26 }; // pixels, for a number and a short name
const FOR_LONG_NAMES = { width: 46, height: 38 }; // with room for two lines of a name
const WIDEST_NEEDED = 120; // A whole name that is wider takes several lines.
const LETTER = 7; // about the width of one, in pixels
const LINE = 1.1; // the height of one, in the size of its letters

/**
 * A plot is {row, col, number, label, classes, fill, words}. `on` has `point(plot, copies)`,
 * `stroke(plots)` for painting, and `swap(first, second)`.
 */
export class Grid {
  swapping = false;
  wholeNames = false;
  size = SMALLEST; // of a plot, as it is drawn
  #labels = [];
  #numbers = new Map(); // each label's place in the entry list
  #fitted = "";
  #texts = new Map();
  #cells = [];
  #copies = new Map();
  #lit = [];
  #stroke = null;
  #held = null;
  #cols = 0;

  constructor(element, on) {
    Object.assign(this, { element, on });
    element.onpointerdown = (event) => this.#press(event);
    element.onpointermove = (event) => this.#move(this.#under(event));
    element.onpointerup = (event) => this.#release(this.#under(event));
    element.onpointercancel = () => this.#endStroke();
    element.onpointerleave = () => this.#point(null);
    element.addEventListener("focusin", (event) => this.#focus(event.target));
    element.onkeydown = (event) => this.#key(event);
  }

  /** Only the cells that change are touched, so that a large field stays smooth. */
  show(rows, cols, plots) {
    if (rows * cols !== this.#cells.length || cols !== this.#cols) this.#build(rows, cols);
    const byPlace = new Map(plots.map((plot) => [(plot.row - 1) * cols + plot.col - 1, plot]));
    this.#hold(null);
    this.#point(null);
    this.#copies.clear();
    this.#cells.forEach((cell, place) => {
      const plot = byPlace.get(place) ?? { classes: "absent", words: "no plot" };
      const key = `${plot.words}|${plot.classes}|${plot.fill}`;
      cell.plot = plot;
      if (plot.entry) this.#copies.set(plot.entry, [...(this.#copies.get(plot.entry) ?? []), cell]);
      if (cell.key === key) return;
      Object.assign(cell, { key, className: `plot ${plot.classes}`, ariaLabel: plot.words });
      cell.style.backgroundColor = plot.fill ?? "";
      cell.firstChild.textContent = plot.number ?? "";
      cell.children[1].textContent = plot.label ?? "";
      cell.lastChild.textContent = "";
    });
    this.#numbers = new Map(plots.filter((x) => x.label).map((x) => [x.label, x.entryNumber]));
    this.#labels = [...this.#numbers.keys()].sort();
  }

  /** Mark the plots of these entries, and bring the first into view. Null marks none. */
  mark(entries, scrolls) {
    const found = this.#cells.filter((cell) => entries?.has(cell.plot.entry));
    this.element.classList.toggle("finding", Boolean(entries));
    for (const cell of this.#cells) cell.classList.remove("found");
    for (const cell of found) cell.classList.add("found");
    if (scrolls) found[0]?.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  /** At a zoom of 0 all of it shows. At 1 it fills the room, as far as its names stay legible. */
  fit(zoom) {
    const room = this.element.closest("#scroll");
    const rows = this.#cells.length / this.#cols || 1;
    const size = (whole, least, most, growth) => {
      const all = Math.min(most, whole);
      const legible = Math.max(least, all);
      return Math.max(2, Math.floor(zoom < 1 ? all + zoom * (legible - all) : legible * growth));
    };
    const least = this.#legibleSize();
    const width = size((room.clientWidth - 4) / this.#cols, least.width, 110, zoom);
    const height = size((room.clientHeight - 4) / rows, least.height, 48, zoom ** 0.5);
    this.size = { width, height };
    this.element.style.setProperty("--width", `${width}px`);
    this.element.style.setProperty("--height", `${height}px`);
    const wordless = width < SMALLEST.width * 0.7 || height < SMALLEST.height * 0.7;
    this.element.classList.toggle("wordless", wordless);
    if (!wordless) this.#fitNames();
    const overflows = width * this.#cols > room.clientWidth || height * rows > room.clientHeight;
    this.element.classList.toggle("overflowing", overflows);
  }

  #legibleSize() {
    const letters = this.#labels.reduce((most, label) => Math.max(most, label.length), 0);
    if (!this.wholeNames)
      return letters * LETTER > FOR_LONG_NAMES.width ? FOR_LONG_NAMES : SMALLEST;
    const width = Math.min(WIDEST_NEEDED, Math.max(FOR_LONG_NAMES.width, letters * LETTER));
    const wrap = this.#wrapper(11, width);
    const lines = this.#labels.reduce((most, label) => Math.max(most, wrap(label).length), 1);
    return { width, height: Math.ceil(11 * LINE * (lines + 1)) + 4 };
  }

  /** Checks are bold, so every name is measured as if it were. A plot's edges take 5 pixels. */
  #wrapper(size, width) {
    return wrapper(`bold ${size}px ${getComputedStyle(this.element).fontFamily}`, width - 5);
  }

  /** Take the largest letters with which every name fits, or else shorten the names. */
  #fitNames() {
    const { width, height } = this.size;
    const fitting = (size) => {
      const lines = Math.max(1, Math.floor((height - 3) / (size * LINE)) - 1);
      const wrap = this.#wrapper(size, width);
      return (text) => wrap(text).length <= lines;
    };
    const key = JSON.stringify([width, height, this.#labels]);
    if (key !== this.#fitted) {
      const largest = Math.min(13, height * 0.38, width * 0.3);
      const sizes = [13, 12, 11, 10].map((size) => Math.min(size, largest));
      const size = sizes.find((own) => this.#labels.every(fitting(own))) ?? sizes.at(-1);
      this.element.style.setProperty("--letters", `${size}px`);
      const wrap = this.#wrapper(size, width);
      const texts = [...shortened(this.#numbers, fitting(size))];
      this.#texts = new Map(texts.map(([name, text]) => [name, wrap(text).join("\n")]));
      this.#fitted = key;
    }
    for (const { plot, lastChild } of this.#cells) {
      const text = this.#texts.get(plot.label) ?? "";
      if (lastChild.textContent !== text) lastChild.textContent = text;
    }
  }

  #build(rows, cols) {
    // A plot has its number, its whole name, which is hidden, and the name as it fits.
    const parts = () => [make("b"), make("span"), make("i")];
    const cell = () => make("div", { role: "gridcell", tabIndex: -1 }, ...parts());
    const lines = Array.from({ length: rows }, () => Array.from({ length: cols }, cell));
    this.element.replaceChildren(...lines.map((cells) => make("div", { role: "row" }, ...cells)));
    this.#cells = lines.flat();
    this.#cols = cols;
    if (this.#cells.length) this.#cells[0].tabIndex = 0;
  }

  #under(event) {
    return document.elementFromPoint(event.clientX, event.clientY)?.closest(".plot") ?? null;
  }

  #press(event) {
    const cell = this.#under(event);
    if (!cell || event.button !== 0) return;
    this.element.setPointerCapture(event.pointerId);
    this.#stroke = new Set([cell]);
    cell.classList.add("touched");
  }

  #move(cell) {
    this.#point(cell);
    if (!this.#stroke || !cell) return;
    if (this.swapping) {
      for (const passed of [...this.#stroke].slice(1)) {
        passed.classList.remove("touched");
        this.#stroke.delete(passed);
      }
    }
    this.#stroke.add(cell);
    cell.classList.add("touched");
  }

  #endStroke() {
    const cells = [...(this.#stroke ?? [])];
    this.#stroke = null;
    for (const touched of cells) touched.classList.remove("touched");
    return cells;
  }

  #release(cell) {
    const cells = this.#endStroke();
    if (!cells.length) return;
    if (!this.swapping) this.on.stroke(cells.map((touched) => touched.plot));
    else if (cell === cells[0]) this.#pick(cell);
    else if (cell) this.#swap(cells[0], cell);
  }

  /** Without dragging: one plot is picked up, and the next is swapped with it. */
  #pick(cell) {
    if (!this.#held) this.#hold(cell);
    else if (this.#held === cell) this.#hold(null);
    else this.#swap(this.#held, cell);
  }

  #hold(cell) {
    for (const own of [this.#held, cell].filter(Boolean)) own.ariaSelected = own === cell;
    this.#held = cell;
  }

  #swap(first, second) {
    this.#hold(null);
    if (first.plot.number && second.plot.number) this.on.swap(first.plot, second.plot);
  }

  #focus(cell) {
    this.element.querySelector('[tabindex="0"]').tabIndex = -1;
    cell.tabIndex = 0;
    this.#point(cell);
  }

  #key(event) {
    const cell = event.target;
    if (event.key in STEPS) {
      const [down, across] = STEPS[event.key];
      const place = this.#cells.indexOf(cell);
      const col = (place % this.#cols) + across;
      if (col >= 0 && col < this.#cols) this.#cells[place + down * this.#cols + across]?.focus();
    } else if (event.key === "Enter" || event.key === " ") {
      if (this.swapping) this.#pick(cell);
      else this.on.stroke([cell.plot]);
    } else if (event.key === "Escape") this.#hold(null);
    else return;
    event.preventDefault();
  }

  #point(cell) {
    const copies = this.#copies.get(cell?.plot.entry) ?? [];
    if (copies !== this.#lit) {
      for (const old of this.#lit) old.classList.remove("lit");
      for (const copy of copies) copy.classList.add("lit");
      this.#lit = copies;
    }
    this.on.point(
      cell?.plot,
      copies.map((copy) => copy.plot.number),
    );
  }
}
