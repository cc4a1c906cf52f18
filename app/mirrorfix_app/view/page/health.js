// The header's figures, and the list of stations.

import { byId, html, say } from "./dom.js";
import { amount, duration, NOTHING } from "./format.js";

function verdict(health) {
  if (!health) return ["bad", "Reconnecting"];
  if (!health.solver) return ["bad", "No solver"];
  const quiet = health.stations.filter((station) => station.quiet).length;
  if (quiet) return ["warning", quiet === 1 ? "Station quiet" : `${quiet} stations quiet`];
  return health.solver.losing ? ["warning", "Losing vectors"] : ["good", "Live"];
}

function showFigure(id, value, { unit = "", alarming = false } = {}) {
  say(byId(id), value == null ? NOTHING : amount(value) + unit);
  byId(id).classList.toggle("warning", alarming);
}

function stationRow({ name, rate, silent_s, quiet }, known) {
  let [tint, text] = ["good", `${amount(rate)} vectors/s`];
  if (quiet) [tint, text] = ["bad", silent_s === null ? "not heard" : `quiet for ${duration(silent_s)}`];
  if (!known) [tint, text] = ["", NOTHING];
  const cells = [html("span", { class: "name" }, name), html("span", { class: "value" }, text)];
  return html("li", {}, html("div", { class: tint }, ...cells));
}

/** `health` is null while the page has no link to its server. */
export function showHealth(health, site) {
  const [tint, text] = verdict(health);
  const solver = health?.solver;
  byId("link").className = `pill ${tint}`;
  say(byId("link"), text);
  showFigure("vector-rate", solver?.vector_rate);
  showFigure("fix-rate", solver?.fix_rate);
  showFigure("latency", solver?.latency_ms, { unit: " ms" });
  showFigure("lost", solver?.lost, { alarming: solver?.losing });
  showFigure("refused", solver?.refused, { alarming: solver?.refusing });
  const stations = solver ? health.stations : (site?.stations ?? []);
  byId("stations").replaceChildren(...stations.map((station) => stationRow(station, solver)));
  byId("problems").replaceChildren(...(health?.problems ?? []).map((text) => html("li", {}, text)));
}
