// Users' text reaches the page only as text nodes, and never as markup.

export const one = (selector) => document.querySelector(selector);
export const all = (selector) => [...document.querySelectorAll(selector)];

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const note = (text, kind = "note") => make("p", { className: kind }, text);

export const button = (text, onclick) => make("button", { type: "button", onclick }, text);

const drawn = new WeakMap();

/** Fill an element anew only if its values have changed, so that focus and scrolling stay. */
export function fill(element, values, children) {
  const key = JSON.stringify(values);
  if (drawn.get(element) !== key) {
    drawn.set(element, key);
    element.replaceChildren(...children());
  }
}

/** `options` are pairs of a value and its words. */
export function offer(select, options, chosen = select.value) {
  fill(select, options, () => options.map(([value, text]) => make("option", { value }, text)));
  select.value = options.some(([value]) => value === chosen) ? chosen : (options[0]?.[0] ?? "");
}

export const counted = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const row = (tag, ...cells) => make("tr", {}, ...cells.map((text) => make(tag, {}, text)));
