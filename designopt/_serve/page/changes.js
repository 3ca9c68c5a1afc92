// Late changes: the form that records one, and the list of those that were made.

import { fill, make, note, offer, one } from "./dom.js";
import { isEntry } from "./finding.js";

const ENTRY = { words: "The entry", list: true };
const SUBSTITUTE = { words: "What was sown instead", list: true };
const PLOT = { words: "The plot's number" };
const BOXES = {
  replace: [ENTRY, SUBSTITUTE],
  drop: [ENTRY],
  "drop-plot": [PLOT],
  "replace-plot": [PLOT, SUBSTITUTE],
  swap: [{ words: "One plot's number" }, { words: "The other plot's number" }],
  "drop-site": [],
};
const ALL_SITES = "";
let siteInView = null;

const boxes = () => BOXES[one("#change-kind").value];

/** `amend(change)` returns a promise of the refusal, if there is one. */
export function wireChanges(amend) {
  one("#change-kind").onchange = reset;
  one("#record").onclick = async () => {
    // A second press would swap the plots back, and what is typed meanwhile would be cleared.
    one("#late").inert = true;
    const refusal = await amend({
      kind: one("#change-kind").value,
      first: one("#change-first").value,
      second: one("#change-second").value,
      site: one("#change-site").value || null,
    });
    one("#late").inert = false;
    if (refusal) one("#not-recorded").replaceChildren(note(refusal, "conflict"));
    else reset();
  };
  reset();
}

function reset() {
  ["first", "second"].forEach((which, k) => {
    const box = boxes()[k];
    const input = one(`#change-${which}`);
    input.value = "";
    input.closest("label").hidden = !box;
    input.setAttribute("list", box?.list ? "sown-entries" : "");
    one(`#${which}-words`).textContent = box?.words ?? "";
  });
  one("#not-recorded").replaceChildren();
  chooseSite();
}

/** An entry is usually changed at every site, and a plot at the site that is in view. */
function chooseSite() {
  one("#change-site").value = boxes()[0] === ENTRY ? ALL_SITES : (siteInView ?? ALL_SITES);
}

export function showChanges({ plan, sites }, site) {
  const sown = sites.filter(({ name }, k) => name && plan.sites[k]).map(({ name }) => name);
  offer(one("#change-site"), [[ALL_SITES, "At every site"], ...sown.map((x) => [x, `At ${x}`])]);
  one("#change-site").closest("label").hidden = sown.length < 2;
  one("[value=drop-site]").hidden = sown.length < 2;
  const inView = sown.includes(sites[site].name) ? sites[site].name : null;
  if (siteInView !== inView) {
    siteInView = inView;
    chooseSite();
  }
  const cells = plan.sites.flatMap((own) => own?.cells ?? []);
  const names = [...new Set(cells.filter((x) => isEntry(x[4])).map((x) => x[3]))].sort();
  fill(one("#sown-entries"), names, () => names.map((value) => make("option", { value })));
  one("#history").hidden = !plan.changes.length;
  fill(one("#changes"), plan.changes, () => plan.changes.map((text) => make("li", {}, text)));
}
