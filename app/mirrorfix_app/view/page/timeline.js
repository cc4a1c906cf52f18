// A log's time line: its bars, its ends, and the list of what went wrong in it.

import { byId, html, say, svg } from "./dom.js";
import { dateAndTime, duration } from "./format.js";

const PROBLEM_HEIGHT = 0.14; // Of the time line's height, along its top.
const NARROWEST = 0.002; // Of its width, so that a short problem still shows.

const box = (left, top, width, height) => `M${left} ${top}h${width}v${height}h${-width}z`;

function bars(counts, most) {
  const heights = counts.map((count) => ((1 - PROBLEM_HEIGHT) * count) / most);
  return heights.map((height, i) => box(i / counts.length, 1 - height, 1 / counts.length, height));
}

function episodeRow({ began, ended, text }, onSeek) {
  const when = html("span", { class: "value" }, `${dateAndTime(began)}, for ${duration(ended - began)}`);
  const button = html("button", {}, when, html("span", {}, text));
  button.addEventListener("click", () => onSeek(began));
  return html("li", {}, button);
}

export function showTimeline({ since, until, fixes, not_ok, episodes, episodes_left_out }, onSeek) {
  const most = Math.max(1, ...fixes);
  const x = (time) => Math.max(0, (time - since) / (until - since));
  const marks = episodes.map(({ began, ended }) =>
    box(x(began), 0, Math.max(NARROWEST, x(ended) - x(began)), PROBLEM_HEIGHT));
  const layers = { ok: bars(fixes, most), ambiguous: bars(not_ok, most), bad: marks };
  byId("bars").replaceChildren(
    ...Object.entries(layers).map(([tint, boxes]) => svg("path", { class: tint, d: boxes.join("") })),
  );
  byId("playhead").max = until - since;
  say(byId("since"), dateAndTime(since));
  say(byId("until"), dateAndTime(until));
  const count = episodes_left_out ? `the ${episodes.length} longest` : String(episodes.length || "none");
  say(byId("episode-count"), count);
  byId("episodes").replaceChildren(...episodes.map((episode) => episodeRow(episode, onSeek)));
}
