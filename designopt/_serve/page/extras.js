// The choices that are folded away: further factors, the numbering, and rules for relatives.

import { all, fill, make, offer, one } from "./dom.js";

const ROUTE = {
  corner: {
    "top-left": "top left",
    "top-right": "top right",
    "bottom-left": "bottom left",
    "bottom-right": "bottom right",
  },
  along: { rows: "rows", cols: "columns" },
  path: { serpentine: "serpentine", straight: "one way" },
};

/** `on` has `form(change)`. */
export function wireExtras(on) {
  one("#add-factor").onclick = () => on.form((form) => form.more_factors.push(["", ""]));
  one("#more-factors").onchange = () => {
    const pairs = all("#more-factors .pair").map((pair) =>
      [...pair.querySelectorAll("input")].map((input) => input.value),
    );
    on.form((form) => Object.assign(form, { more_factors: pairs }));
  };
  for (const select of all("[data-route]")) {
    const [[, usual], ...others] = Object.entries(ROUTE[select.dataset.route]);
    const ofSowing = [["", "as numbered"], ...Object.entries(ROUTE[select.dataset.route])];
    offer(select, select.name.startsWith("sowing") ? ofSowing : [["", usual], ...others]);
  }
}

/** Call this before the inputs get their values, since it makes their options. */
export function offerExtras({ form, kinds, sites }) {
  // What was chosen stays on offer when it no longer exists, so that its conflict can be mended.
  const options = (names, chosen) => [
    ["", "nothing"],
    ...[...new Set([...names, chosen])].filter(Boolean).map((name) => [name, name]),
  ];
  for (const key of ["apart_by", "spread_by"])
    offer(one(`[name=${key}]`), options(kinds, form[key]));
  offer(one("[name=by]"), options([...(sites[0]?.blocks ?? []), "row", "col"], form.by));
  one("#with-entries").hidden = !form.entry_list;
  one("#sharing").hidden = !form.sites && !form.share_out;
  fill(one("#more-factors"), form.more_factors.length, () => form.more_factors.map(factorInputs));
  all("#more-factors input").forEach((input, k) => {
    if (input !== document.activeElement) input.value = form.more_factors.flat()[k];
  });
}

function factorInputs() {
  const labels = ["Another's name", "Its levels"].map((x) => make("label", {}, x, make("input")));
  return make("div", { className: "pair" }, ...labels);
}
