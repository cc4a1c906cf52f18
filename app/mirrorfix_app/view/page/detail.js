// The selected tag's figures, and the table of its paths.

import { byId, elided, html, say } from "./dom.js";
import {
  allPaths, coordinates, distance, duration, NOTHING, pathName, pathTint, percent, signed, STATUS,
} from "./format.js";

function sight(stations) {
  const sees = ({ paths }) => paths.some(({ walls, bent }) => !walls.length && !bent);
  const hidden = stations.filter((station) => !sees(station)).map(({ name }) => name);
  if (hidden.length === stations.length) return "Out of sight, and placed by echoes alone.";
  if (hidden.length) return `Out of sight of ${hidden.join(", ")}.`;
  return `The plan has it in sight of ${stations.length > 1 ? "every" : "the"} station.`;
}

function ranging(ranges) {
  if (!ranges.length) return "";
  const measured = ranges.length > 1 ? `Ranges from ${ranges.length} stations` : "A range from one station";
  return `${measured}, and no echoes.\nA range reads long where the way is blocked.`;
}

function note(tag, explanation, now) {
  if (tag.isStale(now)) return `Last measured ${duration(now - tag.heard)} ago.`;
  if (tag.fix.reason) return tag.fix.reason;
  if (tag.thinnedS) return `Of this time, the log has kept a fix every ${tag.thinnedS} s.`;
  const paths = explanation?.stations.flatMap((station) => station.paths) ?? [];
  if (!paths.length) return ranging(explanation?.ranges ?? []);
  const heard = paths.filter((path) => path.pulse !== null).length;
  return `${sight(explanation.stations)}\n${heard} of the plan's ${paths.length} paths match a pulse.`;
}

export function showDetail({ selected: tag, explanation }, now) {
  byId("detail").hidden = !tag;
  if (!tag) return;
  const { status, position, probability, velocity } = tag.fix;
  byId("detail-status").className = `pill ${tag.isStale(now) ? "" : status}`;
  if (byId("detail-name").textContent !== tag.name) byId("detail-name").replaceChildren(elided(tag.name));
  say(byId("detail-status"), tag.isStale(now) ? "stale" : STATUS[status]);
  say(byId("detail-position"), position ? coordinates(position) : NOTHING);
  say(byId("detail-error"), tag.ellipse ? distance(tag.ellipse.major) : NOTHING);
  say(byId("detail-probability"), position ? percent(probability) : NOTHING);
  say(byId("detail-speed"), velocity ? `${Math.hypot(...velocity).toFixed(1)} m/s` : NOTHING);
  say(byId("detail-note"), note(tag, explanation, now));
}

export function showPaths({ explanation, pointedPath }) {
  const { stations = [], ranges = [], unit } = explanation ?? {};
  const row = ({ id, length }, name, tint, residual) => {
    const cells = [elided(name), `${length.toFixed(2)} m`, residual].map((text) => html("td", {}, text));
    return html("tr", { class: tint + (id === pointedPath ? " pointed" : ""), "data-path": id }, ...cells);
  };
  const pathRow = (station, path) => {
    const name = (stations.length > 1 ? `${station.name}: ` : "") + pathName(path);
    const absent = path.walls ? "unmatched" : NOTHING;
    return row(path, name, pathTint(path), path.pulse === null ? absent : `${signed(path.residual)} ${unit}`);
  };
  const rangeRow = (range) =>
    row(range, `range to ${range.station}`, "range", range.residual === null ? NOTHING : `${signed(range.residual)} m`);
  const paths = stations.flatMap((station) => allPaths(station).map((path) => pathRow(station, path)));
  byId("paths").replaceChildren(...ranges.map(rangeRow), ...paths);
}
