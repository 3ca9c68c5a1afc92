// Send what the user does to the server, one thing after another, and draw what comes back.

import { showChanges, wireChanges } from "./changes.js";
import { showChoices, wireChoices } from "./choices.js";
import { all, note, one } from "./dom.js";
import { Field } from "./field.js";
import { showHarvest, wireHarvest } from "./harvest.js";
import { showKept } from "./kept.js";
import { showProgress, showResults } from "./results.js";
import { download, get, post } from "./server.js";

const BETWEEN_LOOKS = 150; // milliseconds
let view;
let queue = Promise.resolve();
let waiting = 0;
let watching = false;

/** Returns a promise of the refusal, if there is one. It is shown at the top unless `quiet`. */
function request(ask, quiet = false) {
  waiting += 1;
  document.body.ariaBusy = true;
  queue = queue.then(async () => {
    let refusal = "";
    const answer = ask();
    watchWhile(answer);
    try {
      view = await answer;
    } catch (error) {
      refusal = error.message;
    }
    one("#refusal").textContent = quiet ? "" : refusal;
    waiting -= 1;
    // An older answer would undo on the screen what has been filled in since.
    if (waiting === 0 && view) show();
    document.body.ariaBusy = waiting > 0;
    return refusal;
  });
  return queue;
}

const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** Show the stage of a long request, such as an analysis, with the button that stops it. */
async function watchWhile(answer) {
  let done = false;
  const end = () => {
    done = true;
    one("#working").hidden = true;
  };
  answer.then(end, end);
  for (await pause(2 * BETWEEN_LOOKS); !done; await pause(BETWEEN_LOOKS)) {
    const now = await get("progress").catch(() => ({}));
    const stage = now.searching ? null : now.stage;
    one("#working").hidden = done;
    one("#working-stage").textContent = stage ?? "Working…";
    one("#halt").hidden = !stage;
  }
}

const act = (action, body) => request(() => post(action, body));

const on = {
  form: (change) =>
    request(async () => {
      const form = structuredClone(view.form);
      change(form);
      return post("form", JSON.stringify(form));
    }),
  upload: (kind, file) => act(`upload/${kind}?name=${encodeURIComponent(file.name)}`, file),
  example: (name) => act("example", name),
  swap: (site, first, second) => act("swap", JSON.stringify({ site, first, second })),
  site: () => show(),
};
const field = new Field(on);

function show() {
  showChoices(view, on);
  field.show(view);
  showResults(view, field.site);
  if (view.plan) showChanges(view, field.site);
  showHarvest(view);
  if (view.searching && !watching) watch();
  // This waits until the plan has been written, so the rest of the page does not wait for it.
  get("kept").then(
    (kept) => showKept(kept, view, act),
    () => {}, // The next request says that the server has stopped.
  );
}

async function watch() {
  watching = true;
  try {
    for (let now = await get("progress"); now.searching; now = await get("progress")) {
      const sketch = now.sites[field.site];
      if (view.searching && sketch) field.showPlan(sketch.cells);
      if (view.searching) showProgress(now, sketch);
      await pause(BETWEEN_LOOKS);
    }
    request(() => get("view"));
  } catch (error) {
    one("#refusal").textContent = error.message;
  }
  watching = false;
}

async function save(button) {
  const place = one("#downloaded");
  place.replaceChildren(note(`Making the file: ${button.textContent}`));
  try {
    await queue; // a trait that has just been typed is on its way
    const notes = await download(button.dataset.download);
    place.replaceChildren(...notes.map((text) => note(text, "warning")));
    request(() => get("view")); // which says whether the plan has now been downloaded
  } catch (error) {
    place.replaceChildren(note(error.message, "conflict"));
  }
}

wireChoices(on);
wireChanges((change) => request(() => post("amend", JSON.stringify(change)), true));
wireHarvest((change) =>
  request(async () => {
    const choices = structuredClone(view.harvest.choices);
    change(choices, view.harvest.trait);
    return post("analysis", JSON.stringify(choices));
  }),
);
one("#halt").onclick = () => post("halt");
for (const button of all("[data-read-as]"))
  button.onclick = () => act("read-as", button.dataset.readAs);
for (const action of ["generate", "better", "stop", "undo", "clear"])
  one(`#${action}`).onclick = () => act(action);
for (const button of all("[data-download]")) button.onclick = () => save(button);
for (const button of all("[data-sown]")) button.onclick = () => act("sown", button.dataset.sown);
document.ondragover = (event) => event.preventDefault();
document.ondrop = (event) => {
  event.preventDefault();
  const near = event.target.closest?.(".drop")?.querySelector("input").dataset.upload;
  const kind = event.target.closest?.("#model") ? one("#relatives-kind").value : (near ?? "list");
  for (const file of event.dataTransfer.files) on.upload(kind, file);
};
document.onkeydown = (event) => {
  const typing = event.target.matches("textarea, input:not([type=radio], [type=checkbox])");
  if ((event.ctrlKey || event.metaKey) && event.key === "z" && !typing) act("undo");
};
request(() => get("view"));
