// A chart for each station: measured pulses stand on the axis, and predicted ones hang from it.

import { byId, svg } from "./dom.js";
import { allPaths, pathName, pathTint, roundStep, shortened } from "./format.js";

const HEIGHT = 168;
const HEIGHT_OF_SEVERAL = 112;
const NARROWEST = 320;
const GAP = 18; // between two columns, as in layout.css
const SIDE = 14;
const TICK_PX = 70;

let span = 0; // Of the time axis. It is slow to shrink, so that the chart does not jitter.

export function showPulses({ selected, explanation, pointedPath }) {
  const stations = explanation?.stations ?? [];
  // Ranges alone have no chart. Between two explanations the panel stays, so the map keeps its size.
  if (explanation) byId("pulses").hidden = !selected || (!stations.length && explanation.ranges.length > 0);
  const delays = stations.flatMap((station) => station.paths.length ? allPaths(station) : station.pulses);
  const latest = Math.max(1, ...delays.map(({ delay }) => delay));
  if (latest > span || latest < span / 2) span = 1.15 * latest;
  const whole = byId("charts").clientWidth;
  const halves = stations.length > 1 && whole >= 2 * NARROWEST;
  const width = halves ? Math.floor((whole - GAP) / 2) : whole;
  const height = stations.length > 1 ? HEIGHT_OF_SEVERAL : HEIGHT;
  const size = { width, height, axis: height / 2 - 6, tallest: height / 2 - 18 };
  const chart = (station) => drawChart(station, size, explanation.unit, pointedPath);
  byId("charts").replaceChildren(...stations.map(chart));
}

function drawChart(station, size, unit, pointedPath) {
  const { name, pulses } = station;
  const label = shortened(name);
  const paths = allPaths(station);
  const { width, height, axis, tallest } = size;
  const start = Math.min(0, ...paths.map(({ delay }) => delay));
  const x = (delay) => SIDE + ((delay - start) / (span - start)) * (width - 2 * SIDE);

  // Heights go as the root of the amplitude, so that weak echoes show beside the direct pulse.
  function stem({ delay, amplitude }, direction, path) {
    const tint = path ? pathTint(path) : "unmatched";
    const pointed = path && path.id === pointedPath ? " pointed" : "";
    const [at, tip] = [x(delay), axis + direction * tallest * Math.sqrt(amplitude)];
    return svg(
      "g",
      path ? { class: tint, "data-path": path.id } : { class: tint },
      svg("title", {}, `${path ? pathName(path) : "unmatched"}, ${delay.toFixed(2)} ${unit}`),
      svg("line", { class: `stem ${tint}${pointed}`, x1: at, x2: at, y1: axis + 2 * direction, y2: tip }),
      tint === "learnt"
        ? svg("rect", { x: at - 3, y: tip - 3, width: 6, height: 6 })
        : svg("circle", { cx: at, cy: tip, r: tint === "unmatched" ? 1 : 3 }),
    );
  }

  const measured = pulses.flatMap((pulse, index) =>
    pulse.delay > span ? [] : [stem(pulse, -1, paths.find((path) => path.pulse === index))]);
  const caption = (text, y) => svg("text", { class: "caption", x: width - SIDE, y }, text);
  return svg(
    "svg",
    { width, height, role: "img", "aria-label": `Pulses at ${name}` },
    ...drawAxis(x, size, unit),
    svg("g", { class: "measured" }, ...measured),
    svg("g", { class: "predicted" }, ...paths.map((path) => stem(path, 1, path))),
    caption(pulses.length ? `measured at ${label}` : `no pulses from ${label} yet`, axis - tallest + 6),
    caption("predicted", axis + tallest - 2),
  );
}

function drawAxis(x, { width, height, axis, tallest }, unit) {
  const step = roundStep((span * TICK_PX) / Math.max(width, TICK_PX));
  const parts = [svg("line", { class: "axis", x1: 0, x2: width, y1: axis, y2: axis })];
  for (let i = 0; i * step <= span; i++) {
    const at = x(i * step);
    const text = i ? Number((i * step).toPrecision(6)) : `0 ${unit}`;
    parts.push(
      svg("line", { class: "axis", x1: at, x2: at, y1: axis - tallest, y2: axis + tallest + 4 }),
      svg("text", { class: "tick", x: at, y: height - 5 }, text),
    );
  }
  return parts;
}
