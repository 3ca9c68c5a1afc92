// The harvest: which version was sown, how the file is read, and the analysis.

import { all, button, counted, fill, make, note, offer, one, row } from "./dom.js";
import { address } from "./server.js";

let analyse;
let harvest;

/** `send(change)` analyses again, after `change(choices, trait)` has changed the choices. */
export function wireHarvest(send) {
  analyse = send;
  const sets = (selector, key, read) => {
    one(selector).onchange = ({ target }) => {
      const value = read(target);
      analyse((choices) => Object.assign(choices, { [key]: value }));
    };
  };
  sets("#trait", "trait", (select) => select.value);
  sets("#harvest-sheet", "sheet", (select) => select.value);
  sets("#harvest-encoding", "encoding", (select) => select.value);
  sets("#of-the-plan", "alone", (box) => !box.checked);
  one("#transform").onchange = ({ target: { value } }) =>
    analyse(({ transforms }, trait) => {
      if (value) transforms[trait] = value;
      else delete transforms[trait];
    });
  one("#analyse").onclick = () => {
    const chosen = all("#roles select").map((select) => [select.dataset.heading, select.value]);
    const roles = chosen.length ? Object.fromEntries(chosen) : null;
    analyse((choices) => Object.assign(choices, { roles }));
  };
  one("#add-excluded").onclick = () => {
    const plots = one("#exclude").value.split(",");
    one("#exclude").value = "";
    leaveOut((old) => [...old, ...plots.map((plot) => plot.trim()).filter(Boolean)]);
  };
}

/** A trait may have any name, even that of something which every object has. */
const ofTrait = (values, trait) => (Object.hasOwn(values, trait) ? values[trait] : undefined);

function leaveOut(change) {
  analyse(({ excluded }, trait) => {
    excluded[trait] = [...new Set(change(ofTrait(excluded, trait) ?? []))];
  });
}

export function showHarvest(view) {
  showVersions(view.versions);
  harvest = view.harvest;
  const empty = harvest?.is_our_workbook && !harvest.traits.length && !harvest.failure;
  const notes = empty
    ? [`${harvest.file} has no yields yet. Type them into its sheet Field book.`]
    : [];
  fill(one("#harvest-notes"), notes, () => notes.map((text) => note(text)));
  one("#analysis").hidden = !harvest || empty;
  if (!harvest) one("#report").dataset.file = "";
  if (harvest && !empty) {
    showChoices(view.choices);
    showOutliers();
    const site = view.sites[0]?.name;
    one("#exclude").placeholder = site ? `${site}:101` : "101, or r3c4";
    showReport(Boolean(view.plan?.change));
  }
}

function showVersions(versions) {
  const isNew = versions && one("#versions").hidden;
  one("#versions").hidden = !versions;
  if (!versions) return;
  const more = versions.count > versions.plots.length ? " The first are listed." : "";
  one("#versions-question").textContent =
    `${versions.file} and this page differ on ${counted(versions.count, "plot")}.${more} ` +
    "Which plan was sown? The yields stay on their plots.";
  fill(one("#versions-plots"), versions.plots, () => [
    row("th", "Plot", "On the page", "In the workbook"),
    ...versions.plots.map(([site, plot, ...entries]) =>
      row("td", site ? `${plot} at ${site}` : `${plot}`, ...entries),
    ),
  ]);
  if (isNew) one("#versions").scrollIntoView({ block: "nearest" });
}

function showChoices({ transforms, encodings, roles }) {
  const { choices, traits, trait, sheets, columns } = harvest;
  const named = (names) => names.map((name) => [name, name]);
  offer(one("#trait"), named(traits), trait ?? undefined);
  one("#harvest-name").textContent = `in ${harvest.file}`;
  const scales = [["", "As measured"], ...Object.entries(transforms)];
  offer(one("#transform"), scales, ofTrait(choices.transforms, trait) ?? "");
  offer(one("#harvest-sheet"), [["", "As found"], ...named(sheets)], choices.sheet);
  const codes = [["", "As found"], ...Object.entries(encodings)];
  offer(one("#harvest-encoding"), codes, choices.encoding);
  one("#harvest-sheet").closest("label").hidden = sheets.length < 2;
  one("#harvest-encoding").closest("label").hidden = sheets.length > 0;
  one("#of-the-plan").checked = !choices.alone;
  one("#of-the-plan").closest("label").hidden = !harvest.has_a_plan;
  one("#harvest-reading").hidden = harvest.is_our_workbook;
  one("#harvest-reading summary").textContent = columns.length
    ? "Which column is which?"
    : "How the file is read";
  fill(one("#roles"), [columns, harvest.key], () => columns.map((own) => role(own, roles)));
  one("#analyse").hidden = harvest.analysed;
}

function role([heading, chosen, cells], roles) {
  const select = make("select", {
    onchange: () => Object.assign(one("#analyse"), { hidden: false }),
  });
  select.dataset.heading = heading;
  offer(select, Object.entries(roles), chosen);
  const sample = make("small", {}, cells.join(", "));
  return make("label", {}, make("b", {}, heading), sample, select);
}

function showOutliers() {
  const excluded = ofTrait(harvest.choices.excluded, harvest.trait) ?? [];
  one("#leaving-out").hidden = !harvest.analysed && !excluded.length;
  fill(one("#outliers"), [harvest.outliers, excluded], () => [
    ...harvest.outliers.map(([plot, words]) => {
      const leave = button("Leave it out", () => leaveOut((old) => [...old, plot]));
      const text = make("span", {}, `Check this plot${plot ? ` (${plot})` : ""}: ${words}.`);
      return make("li", { className: "warning" }, text, ...(plot ? [leave] : []));
    }),
    ...excluded.map((plot) => {
      const back = button("Put it back", () => leaveOut((old) => old.filter((x) => x !== plot)));
      return make("li", { className: "note" }, make("span", {}, `Plot ${plot} is left out.`), back);
    }),
  ]);
}

function showReport(planWasChanged) {
  const report = one("#report");
  report.hidden = !harvest.analysed;
  for (const save of all("#analysis [data-download]")) save.hidden = !harvest.analysed;
  const { failure, key } = harvest;
  const notes = harvest.notes.filter((text) => text !== failure);
  fill(one("#not-analysed"), [failure, notes], () => [
    ...notes.map((text) => note(text, "warning")),
    ...(failure ? [note(failure, "conflict")] : []),
  ]);
  if (report.dataset.key === key) return;
  if (harvest.analysed) report.src = address(`download/shown-analysis?of=${key}`);
  const isNewFile = report.dataset.file !== harvest.file;
  one("#harvest-reading").open ||= Boolean(failure) || (isNewFile && harvest.columns.length > 0);
  if (isNewFile || !planWasChanged) one("#analysis").scrollIntoView({ behavior: "smooth" });
  Object.assign(report.dataset, { key, file: harvest.file });
}
