// Plays a log: keeps the playhead, and asks the server what there was to see at it.

import { byId, say } from "./dom.js";
import { heatKey } from "./draw-heat.js";
import { dateAndTime } from "./format.js";
import { clock } from "./tags.js";
import { showTimeline } from "./timeline.js";

const FRAME_MS = 50;
const LONGEST_STEP_S = 1; // A tab that was hidden does not leap ahead when it is shown.
const LONGEST_WAIT_S = 5; // A silence that would take longer than this to play is skipped.
const FIRST_MOMENT_S = 1; // The replay opens this far in, by when most tags have been heard.

const chosen = (id) => Number(byId(id).value);

export class Player {
  shownAt = 0; // The time of what is on the map, which trails the playhead by one answer.
  trouble = null;
  #at = null;
  #line = null;
  #isPlaying = false;
  #steppedAt = 0;
  #questions = new Map(); // By route: the latest, which waits while an earlier one is answered.
  #scene;
  #map;

  constructor(scene, map) {
    this.#scene = scene;
    this.#map = map;
    for (const id of ["health", "present", "path-table", "pulses"]) byId(id).hidden = true;
    byId("play").addEventListener("click", () => this.#play(!this.#isPlaying));
    byId("playhead").addEventListener("input", () => this.#seek(this.#line.since + chosen("playhead")));
    byId("trails").addEventListener("change", () => this.#seek(this.#at));
    byId("span").addEventListener("change", () => this.#askTimeline(this.#at - chosen("span") / 2));
    byId("heat").addEventListener("change", () => this.askHeat());
    setInterval(() => this.#step(), FRAME_MS);
    this.#askTimeline();
  }

  /** Over the time line's span, for the chosen tag or else for all. */
  askHeat() {
    const tag = this.#scene.choice ?? null;
    const show = (heat) => {
      const kind = byId("heat").value;
      this.#scene.heat = kind && heat ? { ...heat, kind, tag } : null;
      const { tint = "", text = "" } = this.#scene.heat ? heatKey(this.#scene.heat) : {};
      Object.assign(byId("heat-key"), { className: tint, textContent: text, hidden: !text });
      this.#map.redrawPlan();
    };
    if (!byId("heat").value || !this.#line) return show(null);
    const { since, until } = this.#line;
    this.#ask("heat", tag === null ? { since, until } : { since, until, tag }, show);
  }

  #askTimeline(from) {
    const length = chosen("span");
    const since = this.#line && Math.max(this.#line.first, Math.min(from, this.#line.last - length));
    const query = this.#line && length < Infinity ? { since, until: since + length } : {};
    this.#ask("timeline", query, (line) => {
      this.#line = line;
      for (const id of ["player", "past"]) byId(id).hidden = false;
      showTimeline(line, (time) => this.#seek(time));
      this.#seek(this.#at ?? line.first + FIRST_MOMENT_S);
      this.askHeat();
    });
  }

  #play(isOn) {
    if (isOn && this.#at >= this.#line.last) this.#seek(this.#line.first);
    this.#isPlaying = isOn;
    this.#steppedAt = clock();
    byId("play").setAttribute("aria-pressed", isOn);
  }

  #step() {
    if (!this.#isPlaying) return;
    const seconds = Math.min(clock() - this.#steppedAt, LONGEST_STEP_S);
    this.#steppedAt = clock();
    this.#seek(this.#at + seconds * chosen("speed"));
    if (this.#at >= this.#line.last) this.#play(false);
  }

  #seek(time) {
    const { first, last, since, until } = this.#line;
    const at = (this.#at = Math.max(first, Math.min(time, last)));
    const trailS = chosen("trails");
    byId("playhead").value = at - since;
    if ((at < since || at > until) && !this.#questions.has("timeline")) this.#askTimeline(at);
    this.#ask("moment", { since: at - trailS, until: at }, ({ tags, next }) => {
      this.shownAt = at;
      this.#scene.tags.recall(tags, trailS);
      say(byId("now"), dateAndTime(at));
      byId("playhead").ariaValueText = dateAndTime(at);
      this.#map.redraw();
      const isSilent = next - at > LONGEST_WAIT_S * chosen("speed") && !tags.some((tag) => tag.thinned_s);
      if (this.#isPlaying && isSilent && this.#at >= at) this.#at = Math.max(this.#at, next);
    });
  }

  /** One question of a route is out at a time, so a slow server is asked only for the latest. */
  async #ask(route, query, onAnswer) {
    const isOut = this.#questions.has(route);
    this.#questions.set(route, { query, onAnswer });
    for (let asked = null; !isOut && asked !== this.#questions.get(route); ) {
      asked = this.#questions.get(route);
      const answer = await this.#fetch(route, asked.query);
      if (answer) asked.onAnswer(answer);
    }
    if (!isOut) this.#questions.delete(route);
  }

  async #fetch(route, query) {
    try {
      const response = await fetch(`${route}?${new URLSearchParams(query)}`);
      this.trouble = response.status === 503 ? await response.text() : null;
      return response.ok ? await response.json() : null;
    } catch {
      return null; // The stream notices a lost server, and says so.
    }
  }
}
