// Draw the way that the drill takes through the field.

const SVG = "http://www.w3.org/2000/svg";
const OFF_CENTRE = 0.1; // of a plot, so that the line leaves the number and the name free

const PLOTS_AN_ARROW = 4;

function shape(tag, attributes) {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

/** Split the plots, which are [row, col] in the order of sowing, into passes of the drill. */
function passes(plots) {
  const steps = (axis) => plots.filter((plot, k) => k && plot[axis] === plots[k - 1][axis]).length;
  const axis = steps(0) >= steps(1) ? 0 : 1;
  const found = [];
  for (const plot of plots) {
    if (found.at(-1)?.[0][axis] === plot[axis]) found.at(-1).push(plot);
    else found.push([plot]);
  }
  return found;
}

export function drawRoute(svg, plots, { width, height }) {
  const point = ([row, col]) => [(col - OFF_CENTRE) * width, (row - OFF_CENTRE) * height];
  const line = (stops, kind) =>
    shape("polyline", { points: stops.flatMap(point).join(" "), class: kind });
  const arrows = (pass) => pass.filter((_, k) => k % PLOTS_AN_ARROW === 1);
  const lines = passes(plots).flatMap((pass, k, every) => [
    ...(k ? [line([every[k - 1].at(-1), pass[0]], "turn")] : []),
    line([pass[0], ...arrows(pass), pass.at(-1)], "pass"),
  ]);
  const starts = plots.slice(0, 1).map(point);
  const dots = starts.map(([cx, cy]) => shape("circle", { cx, cy, r: 6 }));
  svg.querySelector("g").replaceChildren(...lines, ...dots);
}
