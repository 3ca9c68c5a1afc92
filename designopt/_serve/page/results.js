// The right of the page: the search, and the plan's precision.

import { all, fill, make, note, one, row } from "./dom.js";

const percent = (share, digits = 0) => `${(100 * share).toFixed(digits)}%`;

const NOTHING_SOWN = { differences: [], trial: [], faults: [] };

export function showResults(view, site) {
  const focused = document.activeElement;
  one("#generate").disabled = !view.ready || view.searching;
  one("#generate").textContent = view.plan ? "Generate another" : "Generate";
  one("#stop").hidden = one("#progress").hidden = !view.searching;
  // The keyboard's place would be lost with a button that is put away.
  if (focused === one(view.searching ? "#generate" : "#stop"))
    one(view.searching ? "#stop" : "#generate").focus();
  showBesideTheField(view, site);
  one("#undo").disabled = !view.undo;
  if (!view.searching) one("#stage").textContent = "";
  for (const part of all("[data-planned]")) part.hidden = !view.plan || view.searching;
  if (view.plan) showPlan(view, view.plan.sites[site] ?? NOTHING_SOWN, view.sites[site].name);
  showReview(view.review);
  showWhetherKept(view.searching ? null : view.plan);
}

function showReview(review) {
  fill(one("#review"), review, () => (review ? reviewed(review).map((text) => note(text)) : []));
  one("#better").hidden = !review?.better;
}

function reviewed({ A, sed, over_random, efficiency_factor, gain, ...review }) {
  if (A === null) return ["Some entries of this plan cannot be compared with each other."];
  const score = [
    `This plan's score is A = ${A.toPrecision(4)}, the mean variance of a difference. Smaller is better.`,
    sed && `Its mean SED is ${sed.toPrecision(3)}.`,
    over_random !== null && `A is ${higherOrLower(-over_random)} that of a random plan.`,
    efficiency_factor && `Its efficiency factor is ${efficiency_factor.toFixed(3)}.`,
  ];
  const search = review.better
    ? `A search would lower A by ${percent(gain, 1)}, on the same field and in the same blocks.`
    : "A search finds no better plan for this field and these blocks.";
  const caution = review.better && review.safer_randomised;
  return [
    score.filter(Boolean).join(" "),
    review.no_search ?? search,
    ...(caution ? ["But with so few entries, a randomised plan is safer."] : []),
  ];
}

function higherOrLower(share) {
  if (Math.abs(share) < 5e-4) return "about the same as";
  return `${percent(Math.abs(share), 1)} ${share > 0 ? "higher" : "lower"} than`;
}

function protection({ protection, protected: isProtected }) {
  if (!isProtected) return [];
  if (!protection) {
    const why = "only for an unchanged plan from a finished search, on up to 2,500 plots";
    return [`The trial asks for protection against a wrong guess. Its cost is shown ${why}.`];
  }
  return [
    "What the protection costs: if the field is as assumed, the variance of a difference is " +
      `${higherOrLower(protection.cost)} without it. In the worst of the fields allowed for, ` +
      `it is ${higherOrLower(-protection.saving)} without it.`,
  ];
}

function showWhetherKept(plan) {
  const words = plan?.downloaded ? "Workbook downloaded" : "This plan is not downloaded yet";
  one("#kept").textContent = plan ? words : "";
  one("#kept").className = plan && !plan.downloaded ? "warning" : "";
}

/** On a tablet, the steps may be out of sight while plots are swapped. */
function showBesideTheField(view, site) {
  const plan = view.searching ? null : view.plan;
  const faults = plan?.sites[site]?.faults.slice(0, 1) ?? [];
  const costs = plan?.change ? [cost(view)] : [];
  fill(one("#swapped"), [faults, costs], () => [
    ...costs.map((text) => note(text)),
    ...faults.map((text) => note(`A rule is broken. ${text}`, "conflict")),
  ]);
}

export function showProgress({ stage, share }, sketch) {
  if (share === null) one("#progress").removeAttribute("value");
  else one("#progress").value = share;
  const value = sketch?.A ? `. Mean variance of a difference: ${sketch.A.toPrecision(5)}` : "";
  one("#stage").textContent = stage + value;
}

function showPlan(view, site, name) {
  const { plan, warnings } = view;
  one("#series").textContent = overAllSites(plan);
  fill(one("#differences"), [site.differences, name], () =>
    differences(site.differences, plan.test, name),
  );
  one("#predicted").textContent =
    site.random && site.A
      ? `Tests take the entries as fixed. Predicted as random, a difference has a mean error variance of ${site.A.toPrecision(3)}.`
      : "";
  const costs = protection(site);
  fill(one("#protection"), costs, () => costs.map((text) => note(text)));
  fill(one("#warnings"), warnings, () => warnings.map((text) => note(text, "warning")));
  fill(one("#assumed"), site.trial, () =>
    site.trial.flatMap(([heading, text]) => [
      ...(heading ? [make("dt", {}, heading)] : []),
      make("dd", {}, text),
    ]),
  );
  fill(one("#adjusted"), [plan.change, cost(view), site.faults], () => [
    note(
      plan.change
        ? `You ${plan.change}. ${cost(view)}`
        : "Drag one plot onto another to swap them.",
      "",
    ),
    ...site.faults.map((text) => note(`This breaks a rule. ${text}`, "conflict")),
  ]);
  one("#repeating").textContent = plan.repeats
    ? "With the trial file, this command gives the same plan again:"
    : "No search gives this plan again, so keep the workbook. It is all that a command needs:";
  one("#command").textContent = plan.command;
}

/** Returns the cost of the last change, at each site where it has one. */
function cost({ plan, sites }) {
  const costs = plan.sites.flatMap((site, k) => {
    if (!site || (site.cost !== null && Math.abs(site.cost) < 5e-5)) return [];
    const beginning = sites[k].name ? `At ${sites[k].name}, the` : "The";
    if (site.cost === null) return [`${beginning} entries can no longer all be compared.`];
    const change = `${site.cost > 0 ? "rises" : "falls"} by ${percent(Math.abs(site.cost), 2)}`;
    return [`${beginning} variance of a difference ${change}.`];
  });
  if (plan.sites.includes(null)) return costs.join(" ") || "The list of changes gives the cost.";
  return costs.join(" ") || "That costs nothing in precision.";
}

function overAllSites({ series, test }) {
  if (!series) return "";
  const sed = `Over all the sites, two entries' means have a mean SED of ${series.sed.toPrecision(3)}.`;
  if (!series.difference) return sed;
  const size = test.cv
    ? `${(series.difference * test.cv).toFixed(1)}% of the mean`
    : `${series.difference.toFixed(2)} standard deviations`;
  return `${sed} The sites together detect a difference of about ${size}.`;
}

function differences(lines, test, site) {
  if (!lines.length) return [];
  const figure = (difference) => {
    if (difference === null) return "no test";
    return test.cv ? `${difference.toFixed(1)}%` : difference.toFixed(2);
  };
  const compared = Object.keys(lines[0].differences);
  const ofEntries = compared.length === 1 && compared[0] === test.entries;
  const unit = test.cv ? "per cent of the mean" : "standard deviations of a plot";
  const caption =
    `The difference between two ${ofEntries ? "entries" : "levels of a factor"} that ` +
    `${site ? `${site} alone` : "the trial"} detects ${percent(test.power)} of the time ` +
    `at the ${percent(test.level)} level, in ${unit}`;
  const figures = (line) => compared.map((name) => figure(line.differences[name]));
  return [
    make("caption", {}, caption),
    row("th", "Trial", "Plots", ...(ofEntries ? ["Difference"] : compared)),
    ...lines.map((line) =>
      row("td", line.trial, line.plots.toLocaleString("en"), ...figures(line)),
    ),
  ];
}
