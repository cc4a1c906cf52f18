// The map: two canvases, a camera, and a frame drawn whenever something has changed.

import { Camera } from "./camera.js";
import { byId } from "./dom.js";
import { drawPlan } from "./draw-plan.js";
import { drawTags } from "./draw-tags.js";
import { followKeys, followPointers, ZOOM_STEP } from "./gestures.js";
import { Layer } from "./layer.js";
import { clock } from "./tags.js";

const REACH_PX = 22; // How near a tap must be to pick a tag.
const EDGE_PX = 12; // A chosen tag that is nearer the edge than this is brought into view.
const REVEAL_S = 1; // The panels that open for a chosen tag have resized the map within this time.
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

export class LiveMap {
  #camera = new Camera(() => this.redrawPlan(), () => this.follow(false));
  #planLayer = new Layer(byId("plan-layer"), this.#camera);
  #tagLayer = new Layer(byId("tag-layer"), this.#camera);
  #planChanged = true;
  #frameRequested = false;
  #drawnAt = 0;
  #isFollowing = false;
  #revealUntil = 0;
  #scene;

  constructor(scene, onSelect) {
    const camera = this.#camera;
    const surface = this.#tagLayer.canvas;
    this.#scene = scene;
    new ResizeObserver(([{ contentRect }]) => camera.resize(contentRect.width, contentRect.height))
      .observe(byId("map"));
    followKeys(byId("map"), camera);
    followPointers(surface, camera, {
      onTap: (pixel) => onSelect(this.#tagAt(pixel)?.name ?? null),
      onHover: (pixel) => {
        scene.hovered = this.#tagAt(pixel);
        surface.classList.toggle("over-tag", scene.hovered !== null);
        this.redraw();
      },
    });
    byId("zoom-in").addEventListener("click", () => camera.zoom(ZOOM_STEP));
    byId("zoom-out").addEventListener("click", () => camera.zoom(1 / ZOOM_STEP));
    byId("zoom-fit").addEventListener("click", () => camera.fit());
    byId("follow").addEventListener("click", () => this.follow(!this.#isFollowing));
  }

  /** Keep the selected tag in the middle, until the user looks elsewhere. */
  follow(isOn) {
    this.#isFollowing = isOn;
    this.#revealUntil = 0;
    byId("follow").setAttribute("aria-pressed", isOn);
    this.redraw();
  }

  /** Bring the selected tag into view, if it is not. */
  reveal() {
    this.#revealUntil = clock() + REVEAL_S;
    this.redraw();
  }

  showSite() {
    this.#camera.frame(this.#scene.site.room);
  }

  redrawPlan() {
    this.#planChanged = true;
    this.redraw();
  }

  redraw() {
    if (this.#frameRequested) return;
    this.#frameRequested = true;
    requestAnimationFrame(() => this.#drawFrame());
  }

  #drawFrame() {
    const scene = this.#scene;
    const now = scene.now();
    if (scene.site) {
      if (!scene.isReplay) scene.tags.glide(stillness.matches ? Infinity : now - this.#drawnAt);
      this.#drawnAt = now;
      if (scene.selected?.dot) this.#aimAt(scene.selected.dot);
      if (this.#planChanged) drawPlan(this.#planLayer, scene.site, scene.heat);
      this.#planChanged = false;
      drawTags(this.#tagLayer, scene, now);
    }
    this.#frameRequested = false;
    if (!scene.isReplay && scene.tags.areLively(now)) this.redraw();
  }

  #aimAt(dot) {
    const camera = this.#camera;
    const inView = [camera.width / 2 - EDGE_PX, camera.height / 2 - EDGE_PX];
    if (this.#isFollowing) camera.centreOn(dot);
    else if (clock() < this.#revealUntil) camera.centreOn(dot, inView);
  }

  #tagAt([x, y]) {
    let nearest = null;
    let least = REACH_PX;
    for (const tag of this.#scene.tags.placed()) {
      const [tagX, tagY] = this.#camera.toScreen(tag.dot);
      const gap = Math.hypot(tagX - x, tagY - y);
      if (gap < least) [nearest, least] = [tag, gap];
    }
    return nearest;
  }
}
