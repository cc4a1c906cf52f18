// The header's figures, the alerts over the map, and the list of stations.

import { byId, elided, html, say, sayAll } from "./dom.js";
import { amount, clockTint, duration, NOTHING } from "./format.js";

// What puts the positions themselves in doubt, by its key among the alerts, the gravest first.
const ALERTS = {
  refused: "Access refused",
  log: "Log unreadable",
  overload: "Solver behind",
  old: "Running behind",
  site: "Site file not in use",
  clocks: "Clock trouble",
  room: "Room does not match",
  late: "Station late",
};

function verdict({ mode, solver, stations, alerts }) {
  const alert = Object.keys(ALERTS).find((key) => key in alerts);
  if (mode === "lost") return ["bad", ALERTS[alert] ?? "Reconnecting"];
  if (mode === "replay") return alert ? ["warning", ALERTS[alert]] : ["", "Replay"];
  if (!solver) return ["bad", "No solver"];
  if (alert) return ["warning", ALERTS[alert]];
  const quiet = stations.filter((station) => station.quiet).length;
  if (quiet) return ["warning", quiet === 1 ? "Station quiet" : `${quiet} stations quiet`];
  if (solver.losing) return ["warning", "Losing vectors"];
  if (solver.has_problems) return ["warning", "Solver has a problem"];
  return mode === "recording" ? ["", "Recording"] : ["good", "Live"];
}

function showFigure(id, value, { unit = "", alarming = false } = {}) {
  say(byId(id), value == null ? NOTHING : amount(value) + unit);
  byId(id).classList.toggle("warning", alarming);
}

function stationRow({ name, rate, silent_s, quiet }, known) {
  let [tint, text] = ["good", `${amount(rate)} vectors/s`];
  if (quiet) [tint, text] = ["bad", silent_s === null ? "not heard" : `quiet for ${duration(silent_s)}`];
  if (!known) [tint, text] = ["", NOTHING];
  const cells = [html("span", { class: "name" }, elided(name)), html("span", { class: "value" }, text)];
  return html("li", {}, html("div", { class: tint }, ...cells));
}

/** Stations on their own clocks come first, and then those of each shared clock, under its name. */
function stationRows(stations, site, known) {
  const clocks = new Map(site?.stations.map(({ name, clock }) => [name, clock]));
  return [null, ...(site?.clocks ?? [])].flatMap((clock) => {
    const members = stations.filter(({ name }) => (clocks.get(name) ?? null) === clock);
    const rows = members.map((station) => stationRow(station, known));
    if (clock === null) return rows;
    return [html("li", { class: `clock ${clockTint(site, clock)}` }, `on the clock “${clock}”`), ...rows];
  });
}

/** The health of a page that has lost its server, or that the server has refused with this advice. */
export const lostHealth = (advice) =>
  ({ mode: "lost", solver: null, stations: [], alerts: advice ? { refused: advice } : {}, problems: [] });

export function showHealth(health, site) {
  const [tint, text] = verdict(health);
  const { solver, alerts } = health;
  byId("link").className = `pill ${tint}`;
  say(byId("link"), text);
  showFigure("vector-rate", solver?.vector_rate);
  showFigure("fix-rate", solver?.fix_rate);
  showFigure("latency", solver?.latency_ms, { unit: " ms" });
  showFigure("lost", solver?.lost, { alarming: solver?.losing });
  showFigure("refused", solver?.refused, { alarming: solver?.refusing });
  const stations = solver ? health.stations : (site?.stations ?? []);
  byId("stations").replaceChildren(...stationRows(stations, site, solver));
  const raised = Object.keys(ALERTS).filter((key) => key in alerts);
  sayAll(byId("alerts"), raised.map((key) => `${ALERTS[key]}: ${alerts[key]}`));
  sayAll(byId("problems"), health.problems);
}
