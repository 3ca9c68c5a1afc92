// The left of the page: the entries and the design.

import { all, button, fill, make, note, offer, one } from "./dom.js";
import { offerExtras, wireExtras } from "./extras.js";

const SHORT_NAME = 12; // letters, with which the list has room for two columns

const inputs = () => all("input[name]:not([type=radio]), select[name]");

function read(input) {
  if (input.type === "checkbox") return input.checked;
  if (input.type === "number") return input.value === "" ? null : Number(input.value);
  return input.value;
}

/** `on` has `form(change)`, `upload(kind, file)` and `example(name)`. */
export function wireChoices(on) {
  wireExtras(on);
  document.addEventListener("beforeinput", allowADecimalComma);
  for (const input of inputs()) {
    input.onchange = () => {
      const value = read(input);
      on.form((form) => Object.assign(form, { [input.name]: value }));
    };
  }
  for (const select of all("[data-column]")) {
    select.onchange = () => {
      const chosen = { [select.dataset.column]: select.value };
      on.form((form) =>
        Object.assign(form, { columns: { ...form.columns, ...chosen }, checks: null }),
      );
    };
  }
  one("#entries").onchange = () => {
    const checks = all("#entries input:checked").map((box) => box.value);
    on.form((form) => Object.assign(form, { checks }));
  };
  one("#filter").oninput = filterEntries;
  one("#use-pasted").onclick = () =>
    on.upload("pasted", new File([one("#pasted").value], "pasted.txt"));
  one("#no-relatives").onclick = () => on.form((form) => Object.assign(form, { relatives: null }));
  for (const input of all("input[type=file]")) {
    input.onchange = () => {
      for (const file of input.files)
        on.upload(input.dataset.upload ?? one("#relatives-kind").value, file);
      input.value = ""; // so that the same file can be chosen again once it is mended
    };
  }
}

/** In an English browser, a box for numbers drops a comma, so that 1,5 would become 15. */
function allowADecimalComma(event) {
  if (event.target.type === "number" && event.data?.includes(",")) {
    event.preventDefault();
    document.execCommand("insertText", false, event.data.replace(",", "."));
  }
}

function filterEntries() {
  const wanted = one("#filter").value.toLowerCase();
  for (const label of all("#entries label"))
    label.hidden = !label.textContent.toLowerCase().includes(wanted);
}

export function showChoices(view, on) {
  const { form, advice, choices } = view;
  fill(one("#examples"), view.examples, () =>
    view.examples.map((name) => button(name, () => on.example(name))),
  );
  offer(
    one("[name=design]"),
    Object.keys(advice.designs).map((name, k) => [k ? name : "", choices.designs[name]]),
  );
  offer(one("[name=encoding]"), [["", "As found"], ...Object.entries(choices.encodings)]);
  offerExtras(view);
  offer(one("[name=sheet]"), [["", "As found"], ...view.sheets.map((name) => [name, name])]);
  for (const input of inputs().filter((own) => own !== document.activeElement)) {
    input[input.type === "checkbox" ? "checked" : "value"] = form[input.name] ?? "";
  }
  one("#design-advice").textContent =
    advice.designs[form.design] ?? Object.values(advice.designs)[0];
  one("#reps-advice").textContent = advice.reps;
  one("#sites-advice").textContent = advice.sites;
  for (const label of all("[data-for]")) label.hidden = !form.design.endsWith(label.dataset.for);
  one("#second-factor").open ||= Boolean(form.factor) || form.design.endsWith("-plot");
  one("#model").open ||= view.conflict?.step === "model";
  one("#no-relatives").hidden = !form.relatives;
  one("#design").hidden = Boolean(view.opened);
  one("[name=name]").disabled = Boolean(view.opened);
  showEntries(view);
  showWhatIsSaid(view);
}

function showEntries(view) {
  const { form, entries } = view;
  one("#read").hidden = !form.entry_list;
  const file = form.entry_list ?? form.their_plan;
  const isEmpty = !file && !view.opened && !view.harvest;
  const isNew = changed(file ?? view.opened ?? view.harvest?.file);
  one("#pasting").open = isEmpty || (one("#pasting").open && !isNew);
  one("#their-plan").open &&= !isNew;
  one("#sheet").hidden = view.sheets.length < 2;
  one("[name=encoding]").closest("label").hidden = view.sheets.length > 0;
  one("#columns").hidden = !file;
  const misread = view.conflict?.step === "entries";
  one("#columns").open ||= misread || (isNew && view.encoding_in_doubt);
  one("#read-as").hidden = !(misread && form.entry_list);
  for (const label of all("[data-of]"))
    label.hidden = (label.dataset.of === "plan") !== Boolean(form.their_plan);
  const headings = [["", "As found"], ...view.headings.map((heading) => [heading, heading])];
  for (const select of all("[data-column]"))
    offer(select, headings, form.columns[select.dataset.column] ?? "");
  const names = entries.map(([name]) => name);
  one("#entries").className = names.some((name) => name.length > SHORT_NAME) ? "long" : "";
  fill(one("#entries"), names, () =>
    names.map((value) =>
      make("label", { className: "inline" }, make("input", { type: "checkbox", value }), value),
    ),
  );
  all("#entries input").forEach((box, k) => {
    box.checked = entries[k][1];
  });
  filterEntries();
}

let lastList;

function changed(list) {
  const before = lastList;
  lastList = list;
  return list !== before;
}

// Put a conflict under the input that it is about, and say whether that input is in sight.
function showBesideItsInput(conflict) {
  for (const input of all("[aria-invalid]")) input.ariaInvalid = null;
  const input = conflict?.input && one(`[name="${conflict.input}"]`);
  const inSight = Boolean(input?.checkVisibility());
  const place = one("#beside-input");
  fill(place, [inSight && conflict], () => (inSight ? [note(conflict.text, "conflict")] : []));
  if (inSight) {
    input.ariaInvalid = "true";
    (input.closest(".pair") ?? input.closest("label")).after(place);
  }
  return inSight;
}

function showWhatIsSaid(view) {
  const beside = showBesideItsInput(view.conflict);
  for (const place of all("[data-said]")) {
    const step = place.dataset.said;
    const opened =
      step === "entries" && view.opened ? [`The trial is that of ${view.opened}.`] : [];
    const said = [...opened, ...(view.said[step] ?? [])];
    const conflict = view.conflict?.step === step && !beside ? [view.conflict.text] : [];
    place.ariaLive = "polite";
    fill(place, [said, conflict], () => [
      ...said.map((text) => note(text)),
      ...conflict.map((text) => note(text, "conflict")),
    ]);
  }
}
