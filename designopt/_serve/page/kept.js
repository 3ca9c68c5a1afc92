// The plans that are kept in the user's data folder.

import { button, fill, make, note, one } from "./dom.js";

let wasEmpty;

/** `act(action, body)` sends a request. */
export function showKept({ plans, folder, failure }, view, act) {
  const others = plans.filter((plan) => !plan.shown);
  one("#shelf").hidden = !plans.length && !failure;
  one("#shelf-list").hidden = !plans.length;
  one("#shelf-list summary").textContent =
    `${others.length ? "Go on with a kept plan" : "Kept on this computer"} (${plans.length})`;
  // They are offered on an empty page, and folded away as soon as work begins.
  const isEmpty = !(view.form.entry_list || view.opened || view.harvest);
  if (wasEmpty === undefined) one("#shelf-list").open = isEmpty && plans.length > 0;
  else if (wasEmpty && !isEmpty) one("#shelf-list").open = false;
  wasEmpty = isEmpty;
  one("#shelf-folder").textContent = `They are workbooks in ${folder}, which only you can read.`;
  fill(one("#shelf-failure"), failure, () => (failure ? [note(failure, "conflict")] : []));
  fill(one("#kept-plans"), plans, () => plans.map((plan) => item(plan, act)));
}

function item({ key, title, changed, downloaded, shown }, act) {
  const style = { dateStyle: "medium", timeStyle: "short" };
  const when = new Date(1000 * changed).toLocaleString("en-GB", style);
  const facts = [when, !downloaded && "not downloaded", shown && "on the page"].filter(Boolean);
  const open = button("Open", () => {
    one("#shelf-list").open = false;
    act("open-kept", key);
  });
  const remove = button("Delete", () => {
    remove.textContent = "Delete for good?";
    remove.onclick = () => act("delete-kept", key);
  });
  const words = make("span", {}, make("b", {}, title), make("small", {}, facts.join(", ")));
  return make("li", {}, words, ...(shown ? [] : [open]), remove);
}
