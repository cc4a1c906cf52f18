// The survey's page: turns touches into steps, and shows where the walk stands.

import { drawWalk } from "./draw.js";
import { Link } from "./link.js";
import { Camera } from "./map/camera.js";
import { byId, html, say } from "./map/dom.js";
import { drawPlan } from "./map/draw-plan.js";
import { percent } from "./map/format.js";
import { followKeys, followPointers } from "./map/gestures.js";
import { Layer } from "./map/layer.js";
import { followTheme } from "./map/theme.js";
import { BOUNCE_S, apart, currentWalk, hasSize, isTooSoon } from "./walk.js";
import { linkStatus, putBack, task, tookBack, warning } from "./words.js";

const HOLD_S = 0.3; // A longer press of the big button is a stand.
const SAME_PLACE_M = 0.15;
const EDGE = 1 / 15; // A ring nearer the edge than this share of the view is brought to its middle.

const link = new Link(show);
const camera = new Camera(draw);
const planLayer = new Layer(byId("plan-layer"), camera);
const walkLayer = new Layer(byId("walk-layer"), camera);
const mode = { isMarking: false, corner: null, isHeld: false };
let walk = null;
let ownTap = null; // The id of the last tap that was made on this page.
let notice = null; // The answer to the walker's last action. It stays until their next.
let shown = {}; // What has been drawn, so that an idle page spares the battery.

function draw() {
  if (!walk) return;
  drawPlan(planLayer, link.plan);
  drawWalk(walkLayer, link.plan, link.progress, walk, mode.corner);
}

function show() {
  if (link.progress) showWalk();
  notice = link.state?.refusal ?? notice;
  const text = [notice, warning(link, walk)].filter(Boolean).join("\n");
  byId("note").hidden = !text;
  say(byId("note"), text);
  const [tint, status] = linkStatus(link);
  byId("link").className = tint;
  say(byId("link"), status);
}

function showWalk() {
  const { progress, state, plan, queue } = link;
  walk = currentWalk(link);
  const [heading, hint] = task(link, walk, mode);
  say(byId("task"), heading);
  say(byId("hint"), hint);
  say(byId("share"), percent(progress.share));
  say(byId("left"), progress.metres_left ? `${Math.ceil(progress.metres_left)} m left` : "");
  say(byId("here"), mode.isHeld ? "Let go as you set off" : walk.isOnLeg ? "I am here" : "Start here");
  document.body.classList.toggle("enough", progress.is_enough);
  byId("bar").value = progress.share;
  byId("here").classList.toggle("held", mode.isHeld);
  byId("here").disabled = !mode.isHeld && (!walk.target || mode.isMarking);
  byId("undo").disabled = !walk.undo;
  byId("redo").disabled = !walk.redo;
  byId("pause").disabled = !walk.isWalking;
  byId("block").disabled = false;
  byId("block").setAttribute("aria-pressed", mode.isMarking);
  showTags(state);

  const before = shown;
  const scene = JSON.stringify([state.revision, queue.length, mode.corner, walk.target]);
  shown = { ...shown, scene, survey: state.survey, target: String(walk.target) };
  if (before.survey !== shown.survey) camera.frame(plan.room);
  if (before.target !== shown.target && walk.target) bringIntoView(walk.target);
  if (before.scene !== shown.scene) draw();
}

function showTags({ tag, tags }) {
  const names = [...new Set([...(tag ? [tag] : []), ...tags])].sort();
  const key = JSON.stringify([tag, names]);
  if (shown.tags === key) return; // Rebuilding it would close it under the finger.
  shown.tags = key;
  const options = names.map((name) => html("option", { value: name }, `I carry ${name}`));
  byId("tags").replaceChildren(html("option", { value: "", disabled: "" }, "Choose your tag"), ...options);
  byId("tags").value = tag ?? "";
  byId("tags").hidden = names.length < 2;
}

function bringIntoView(place) {
  const [x, y] = camera.toScreen(place);
  const inside = (value, size) => Math.abs(value / size - 0.5) < 0.5 - EDGE;
  if (camera.width > 1 && !(inside(x, camera.width) && inside(y, camera.height))) {
    camera.pan(camera.width / 2 - x, camera.height / 2 - y);
  }
}

function answer(text) {
  notice = text;
  show();
}

function tap(position) {
  ownTap = link.send({ kind: "tap", position: position.slice(0, 2) });
  navigator.vibrate?.(20);
}

/** Whether an action of this name was taken too short a time ago for this one to be meant. */
const taken = new Map();
const bounces = (name) => performance.now() - (taken.get(name) ?? -Infinity) < 1000 * BOUNCE_S;

function pause() {
  if (walk.isWalking) link.send({ kind: "pause" });
}

function tapPlan(pixel) {
  if (!walk || bounces("corner")) return;
  const place = camera.toPlan(pixel).map((metres) => Number(metres.toFixed(3)));
  if (mode.isMarking) return markCorner(place);
  if (!isInRoom(pixel)) return answer("That place is off the floor.");
  tap(walk.here && apart(place, walk.here) < SAME_PLACE_M ? walk.here : place);
  answer(null);
}

function markCorner(place) {
  const corners = [mode.corner, place];
  if (!mode.corner) {
    mode.corner = place;
  } else if (hasSize(corners, link.plan)) {
    Object.assign(mode, { isMarking: false, corner: null });
    taken.set("corner", performance.now());
    link.send({ kind: "block", corners });
  } else {
    return answer("That block has no size. Tap the corner across from the first.");
  }
  answer(null);
}

function isInRoom(pixel) {
  const room = walkLayer.polygon(link.plan.room);
  return walkLayer.context.isPointInPath(room, ...pixel.map((px) => px * devicePixelRatio));
}

function arrive(isHeld) {
  if (byId("here").disabled || mode.isHeld) return;
  const { target, isOnLeg, last } = walk;
  if (isTooSoon(walk, isOnLeg ? target : walk.here, link.now)) {
    if (link.now - last.time > BOUNCE_S) answer("That tap came too soon, and is left out.");
    return;
  }
  mode.isHeld = isHeld;
  if (!isOnLeg) pause();
  tap(target);
  answer(null);
}

// The bursts show most stands. A held button tells of one even where they cannot.
function leave() {
  if (!mode.isHeld) return;
  mode.isHeld = false;
  if (walk.last?.id === ownTap && link.now - walk.last.time > HOLD_S) tap(walk.here);
  show();
}

// To redo is to undo an undo.
function revert(action, words) {
  for (const { id } of action.steps) link.send({ kind: "undo", undoes: id });
  notice = words(action);
}

function toggleMarking() {
  Object.assign(mode, { isMarking: !mode.isMarking, corner: null });
  pause();
}

const on = (id, type, action) => byId(id).addEventListener(type, action);
on("here", "pointerdown", (event) => event.button === 0 && arrive(true));
on("here", "click", (event) => event.detail === 0 && !event.pointerType && arrive(false)); // a key
on("here", "contextmenu", (event) => event.preventDefault());
addEventListener("pointerup", leave);
addEventListener("pointercancel", leave);
const BUTTONS = {
  undo: () => revert(walk.undo, tookBack),
  redo: () => revert(walk.redo, putBack),
  pause,
  block: toggleMarking,
};
for (const [id, action] of Object.entries(BUTTONS)) {
  on(id, "click", () => {
    if (bounces(id)) return;
    taken.set(id, performance.now());
    notice = null;
    action();
    show();
  });
}
on("tags", "change", ({ target }) => link.send({ kind: "carry", tag: target.value }));
on("fit", "click", () => camera.fit());
// A walker who puts the phone away has stopped. A page that only watches has no say in that.
document.addEventListener("visibilitychange", () => {
  if (document.hidden && walk?.last?.id === ownTap) pause();
});

followPointers(walkLayer.canvas, camera, { onTap: tapPlan, onHover() {} });
followKeys(byId("map"), camera);
followTheme(byId("theme"), draw);
new ResizeObserver(([{ contentRect }]) => {
  camera.resize(contentRect.width, contentRect.height);
  if (walk?.target) bringIntoView(walk.target);
}).observe(byId("map"));
