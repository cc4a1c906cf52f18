// Joins the event stream to the map and the panels, and keeps the selection.

import { showDetail, showPaths } from "./detail.js";
import { byId, say } from "./dom.js";
import { lostHealth, showHealth } from "./health.js";
import { LiveMap } from "./map.js";
import { Player } from "./player.js";
import { showPulses } from "./pulses.js";
import { follow } from "./stream.js";
import { TagList } from "./tag-list.js";
import { clock, Tags } from "./tags.js";
import { followTheme } from "./theme.js";

const LIST_PERIOD_MS = 250; // Figures that change faster cannot be read.

const scene = {
  site: null,
  health: null,
  tags: new Tags(),
  // The user's choice: a name, or null for none. Until there is one, a lone tag selects itself.
  choice: new URLSearchParams(location.hash.slice(1)).get("tag") ?? undefined,
  hovered: null,
  explanation: null,
  pointedPath: null,
  heat: null,
  player: null, // There is one while the server replays a log.
  get isReplay() {
    return this.player !== null;
  },
  now() {
    return this.player?.shownAt ?? clock();
  },
  get selected() {
    if (this.choice !== undefined) return this.tags.get(this.choice) ?? null;
    if (this.tags.size > 1 + this.site?.references.length) return null;
    const moving = [...this.tags.values()].filter((tag) => !this.isReference(tag));
    return moving.length === 1 ? moving[0] : null;
  },
  isReference({ name }) {
    return this.site.references.some(({ tag }) => tag === name);
  },
};
const map = new LiveMap(scene, select);
const tagList = new TagList(select);
let explained = null; // The fix that was last asked about.
let asking = false;

function select(name) {
  scene.choice = name;
  scene.explanation = scene.pointedPath = explained = null;
  const fragment = name === null ? "" : `#${new URLSearchParams({ tag: name })}`;
  history.replaceState(null, "", location.pathname + fragment);
  showExplanation();
  showLists();
  for (const pane of [document.querySelector("aside"), window]) pane.scrollTo(0, 0);
  if (name === null) map.follow(false);
  else map.reveal();
  scene.player?.askHeat();
  explain();
}

/** Ask why the selected tag is where it is: one question at a time, always about the latest fix. */
async function explain() {
  const tag = scene.selected;
  if (asking || scene.isReplay || !tag || tag.fix === explained) return;
  asking = true;
  explained = tag.fix;
  const explanation = await fetch(`explanation?${new URLSearchParams({ tag: tag.name })}`)
    .then((response) => (response.ok ? response.json() : null))
    .catch(() => null); // The stream notices a lost server, and says so.
  asking = false;
  if (tag === scene.selected) scene.explanation = explanation;
  showExplanation();
  explain();
}

function showExplanation() {
  showDetail(scene, scene.now());
  showPaths(scene);
  showPulses(scene);
  map.redraw();
}

function showLists() {
  tagList.show(scene, scene.now());
  showDetail(scene, scene.now());
  if (!scene.selected) byId("pulses").hidden = true;
}

function pointAt(id) {
  if (id === scene.pointedPath) return;
  scene.pointedPath = id;
  showExplanation();
}

function onSite(site) {
  scene.site = site;
  explained = null;
  document.title = `${site.name} · mirrorfix`;
  say(byId("site-name"), site.name);
  byId("learnt-key").hidden = !site.is_surveyed;
  map.showSite();
}

function onTags(news) {
  scene.tags.update(news);
  map.redraw();
  explain();
}

function onHealth(health) {
  // A server that replayed has been started again to show the present.
  if (scene.isReplay && !["replay", "lost"].includes(health.mode)) location.reload();
  if (health.mode === "replay") scene.player ??= new Player(scene, map);
  if (scene.player?.trouble) health.alerts.log = scene.player.trouble;
  scene.health = health;
  showHealth(health, scene.site);
  map.redraw();
}

for (const panel of [byId("paths"), byId("charts")]) {
  const pathUnder = (event) => event.target.closest("[data-path]")?.dataset.path ?? null;
  panel.addEventListener("pointermove", (event) => pointAt(pathUnder(event)));
  panel.addEventListener("pointerleave", () => pointAt(null));
}
byId("deselect").addEventListener("click", () => select(null));
byId("filter").addEventListener("input", showLists);
addEventListener("keydown", ({ key }) => key === "Escape" && select(null));
addEventListener("resize", () => showPulses(scene));
history.replaceState(null, "", location.pathname + location.hash); // A cookie has the token now.
followTheme(byId("theme"), () => map.redrawPlan());
setInterval(showLists, LIST_PERIOD_MS);
follow({ site: onSite, tags: onTags, health: onHealth }, (advice) => onHealth(lostHealth(advice)));
