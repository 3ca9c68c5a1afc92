// The middle of the page: each site's field, empty and painted, or with its plan.

import { all, button, counted, fill, make, offer, one } from "./dom.js";
import { find, isEntry } from "./finding.js";
import { Grid } from "./grid.js";
import { drawRoute } from "./route.js";

const MOST_DRAWN = 12_000;
const MARKS = { missing: "×", wet: "≈", fixed: "●" };
const EMPTY = { rows: null, cols: null, reps: null, missing: [], wet: [], fixed: [] };

const tool = () => one("[name=tool]:checked").value;

const placed = (number, row, col) =>
  `${number ? `Plot ${number}, row` : "Row"} ${row}, column ${col}`;

export class Field {
  site = 0;

  /** `on` has `form(change)`, `swap(site, first, second)` and `site()`. */
  constructor(on) {
    this.on = on;
    this.grid = new Grid(one("#field"), {
      stroke: (plots) => this.#paint(plots),
      swap: (first, second) => on.swap(this.site, first.number, second.number),
      point: (plot, copies) => {
        const others =
          copies.length > 1 ? `; on plots ${copies.sort((a, b) => a - b).join(", ")}` : "";
        one("#pointed").textContent = plot ? plot.words + others : "";
      },
    });
    for (const input of all("[data-ground], [data-ground-text]")) {
      input.onchange = () => {
        // Read it now: by the time that the request is sent, the box may show another site.
        const { ground, groundText } = input.dataset;
        const value = ground ? Number(input.value) || null : input.value;
        this.#change(() => ({ [ground ?? groundText]: value }));
      };
    }
    one("#find").oninput = () => this.#find(true);
    one("#whole-names").onchange = one("#show-route").onchange = () => this.#fit();
    one("#numbering").ontoggle = ({ target }) => {
      one("#show-route").checked = target.open;
      this.#fit();
    };
    one("#tools").onchange = () => this.#useTool();
    one("#zoom").oninput = () => this.#fit();
    new ResizeObserver(() => this.#fit()).observe(one("#scroll"));
  }

  show(view) {
    if (view.opened || Boolean(view.plan) !== Boolean(this.view?.plan)) {
      one(`[name=tool][value=${view.plan ? "swap" : "missing"}]`).checked = true;
    }
    this.view = view;
    this.site = Math.min(this.site, Math.max(0, view.sites.length - 1));
    const site = view.sites[this.site];
    this.#showSettings(site);
    this.#useTool();
    const planned = view.plan?.sites[this.site];
    if (planned) this.showPlan(planned.cells);
    else this.#showEmpty(site);
    this.#find(false);
    fill(one("#key"), [planned?.key, planned?.outlined], () => this.#key(planned));
  }

  showPlan(cells) {
    const marks = this.#marks();
    const sown = (this.view.plan?.sites ?? []).flatMap((site) => site?.cells ?? []);
    const listed = new Set([...this.view.treatments, ...[...sown, ...cells].map((x) => x[3])]);
    const entryNumbers = new Map([...listed].map((name, k) => [name, k + 1]));
    const plots = cells.map(([row, col, number, label, role, colour, sides, painted]) => {
      const entry = isEntry(role) ? label : null;
      const mark = painted ?? marks.get(String(this.#inField({ row, col })))?.kind ?? "";
      const about = [label, role === "control" && "check", mark].filter(Boolean).join(", ");
      const words = `${placed(number, row, col)}: ${about}`;
      return {
        row,
        col,
        number,
        label: entry?.replace(":", ":\n"), // a factorial's first level has a line of its own
        entry,
        entryNumber: entryNumbers.get(entry),
        fill: colour,
        words,
        classes: `${role} ${mark} ${sides}`,
      };
    });
    this.grid.show(...this.#extent(plots), plots);
    this.#fit();
  }

  /** Returns the rows and columns to draw, with borders and buffers. */
  #extent(plots) {
    const site = this.view.sites[this.site];
    const last = (key, least) => plots.reduce((most, plot) => Math.max(most, plot[key]), least);
    return [
      last("row", site.row_places?.at(-1) ?? site.rows),
      last("col", site.col_places?.at(-1) ?? site.cols),
    ];
  }

  /** Returns a drawn plot's [row, col] as the form counts them, or null for a border or buffer. */
  #inField({ row, col }) {
    const { row_places, col_places } = this.view.sites[this.site];
    if (!row_places) return [row, col];
    const place = [row_places.indexOf(row) + 1, col_places.indexOf(col) + 1];
    return place.every(Boolean) ? place : null;
  }

  #showEmpty(site) {
    const drawn = site && site.rows * site.cols <= MOST_DRAWN;
    const plots = drawn ? this.#emptyPlots(site) : [];
    this.grid.show(...(drawn ? this.#extent(plots) : [0, 0]), plots);
    this.#fit();
  }

  #emptyPlots({ rows, cols, row_places, col_places, route = [], borders = [] }) {
    const marks = this.#marks();
    const numbers = new Map(route.map(([row, col, number]) => [`${row},${col}`, number]));
    const plots = Array.from({ length: rows * cols }, (_, k) => {
      const place = [Math.floor(k / cols) + 1, (k % cols) + 1];
      const row = row_places?.[place[0] - 1] ?? place[0];
      const col = col_places?.[place[1] - 1] ?? place[1];
      const { kind = "", name = "" } = marks.get(String(place)) ?? {};
      const number = numbers.get(`${row},${col}`);
      const words = `${placed(number, row, col)}: ${kind || "free"} ${name}`.trim();
      const label = `${MARKS[kind] ?? ""} ${name}`.trim();
      return { row, col, number, label, classes: `unsown ${kind}`, words };
    });
    const border = ([row, col]) => {
      return { row, col, classes: "border", words: `${placed(null, row, col)}: border` };
    };
    return [...plots, ...borders.map(border)];
  }

  #find(scrolls) {
    const { names, words } = find(one("#find").value, this.view);
    this.grid.mark(names, scrolls);
    one("#found").textContent = words;
  }

  #showSettings(site) {
    const { view } = this;
    const tabs = view.sites.length > 1 ? view.sites.map(({ name }) => name) : [];
    fill(one("#site-tabs"), tabs, () => tabs.map((name, k) => button(name, () => this.#choose(k))));
    all("#site-tabs button").forEach((tab, k) => {
      tab.ariaPressed = k === this.site;
    });
    one("#shaping").hidden = !site || Boolean(view.opened);
    for (const part of all("#painting, #keys, #zooming")) part.hidden = !site;
    one("#painting").hidden ||= Boolean(view.opened); // The field of a file cannot be painted.
    one("#site-reps").hidden = !tabs.length;
    for (const input of all("[data-ground]")) {
      const key = input.dataset.ground;
      if (input !== document.activeElement) input.value = this.#ground(view.form)[key] ?? "";
      input.placeholder = site?.[key] || "";
    }
    for (const input of all("[data-ground-text]").filter((own) => own !== document.activeElement))
      input.value = this.#ground(view.form)[input.dataset.groundText] ?? "";
    one("#buffers-here").textContent = tabs.length
      ? `Buffers after rows and columns are those of the site in view, ${site.name}.`
      : "";
    one("#field-size").textContent = site?.spacing ? this.#metres(site) : "";
    one("#shapes").hidden = Boolean(view.plan); // The plan needs the room.
    one("#routing").hidden = !site?.route;
    const shapes = (site?.shapes ?? []).map(({ rows, cols, spare }) => [rows, cols, spare]);
    fill(one("#shapes"), shapes, () => [
      ...(shapes.length ? ["These fit:"] : []),
      ...shapes.map(([rows, cols, spare]) =>
        button(`${rows} × ${cols}${spare ? ` (${spare} spare)` : ""}`, () =>
          this.#change(() => ({ rows, cols })),
        ),
      ),
    ]);
    offer(
      one("#fixed-entry"),
      view.treatments.map((name) => [name, name]),
    );
    one("[name=tool][value=swap]").disabled = !view.plan;
    this.#showCount(site);
  }

  #metres({ spacing, borders }) {
    const lines = this.#extent(borders.map(([row, col]) => ({ row, col })));
    const [down, across] = lines.map((count, k) => Number((count * spacing[k]).toPrecision(4)));
    return `The whole field is ${down} m from top to bottom, and ${across} m from left to right.`;
  }

  #showCount(here) {
    const count = one("#count");
    const { sites, form } = this.view;
    const total = (key) => sites.reduce((sum, own) => sum + own[key], 0);
    // Entries that are shared out go wherever there is room.
    const site = here && form.share_out ? { plots: total("plots"), seed: total("seed") } : here;
    const plots = site && counted(site.plots, "plot") + (form.share_out ? " at all sites" : "");
    const spare = site ? site.plots - site.seed : 0;
    const verdict = spare < 0 ? `${-spare} too few` : spare ? `${spare} spare` : "they match";
    count.textContent = site
      ? `${plots}, and seed for ${site.seed.toLocaleString("en")}: ${verdict}`
      : (this.view.conflict?.text ?? "The field shows here once there are entries and replicates.");
    count.className = spare < 0 ? "short" : "";
  }

  #key(planned) {
    const swatches = Object.entries(planned?.key ?? {}).map(([words, colour]) => {
      const swatch = make("span", { className: "swatch" }, words);
      swatch.style.backgroundColor = colour;
      return swatch;
    });
    const lines = (planned?.outlined ?? []).map((name, k) =>
      make("span", { className: `swatch outline${k}` }, name),
    );
    return [...swatches, ...lines];
  }

  #choose(site) {
    this.site = site;
    this.on.site();
  }

  #useTool() {
    this.grid.swapping = tool() === "swap";
  }

  #fit() {
    this.grid.wholeNames = one("#whole-names").checked;
    this.grid.fit(Number(one("#zoom").value));
    const route = one("#show-route").checked && this.view?.sites[this.site]?.route;
    drawRoute(one("#route"), route || [], this.grid.size);
  }

  #ground(form, site = this.site) {
    return form.grounds[site] ?? EMPTY;
  }

  #marks() {
    const ground = this.#ground(this.view.form);
    const each = Object.keys(MARKS).flatMap((kind) =>
      ground[kind].map(([row, col, name]) => [`${row},${col}`, { kind, name }]),
    );
    return new Map(each);
  }

  #change(changes) {
    const { site } = this;
    this.on.form((form) => {
      const length = Math.max(form.grounds.length, site + 1);
      form.grounds = Array.from({ length }, (_, k) => this.#ground(form, k));
      form.grounds[site] = { ...form.grounds[site], ...changes(form.grounds[site]) };
    });
  }

  /** A stroke that starts on its own kind of paint rubs that out. */
  #paint(plots) {
    const touched = plots.map((plot) => plot.row && this.#inField(plot)).filter(Boolean);
    if (!touched.length || this.view.opened || this.view.searching) return;
    const kind = tool();
    const name = kind === "fixed" ? [one("#fixed-entry").value] : [];
    const { rows, cols } = this.view.sites[this.site];
    const places = new Set(touched.map(String));
    const rubbing = this.#marks().get([...places][0])?.kind === kind;
    this.#change((ground) => {
      const others = (key) => [
        key,
        ground[key].filter(([row, col]) => !places.has(`${row},${col}`)),
      ];
      const paint = Object.fromEntries(Object.keys(MARKS).map(others));
      if (!rubbing) paint[kind].push(...touched.map((place) => [...place, ...name]));
      return { rows, cols, ...paint };
    });
  }
}
