// From metres on the plan (y up) to pixels on the screen (y down).

const MARGIN_PX = 60;
const MIN_ZOOM = 0.25;
const MAX_PX_PER_M = 5000;

export class Camera {
  width = 1;
  height = 1;
  scale = 1; // Pixels a metre.
  centre = [0, 0];
  #bounds = [0, 0, 1, 1];
  #moved = false; // Until the user moves it, the camera keeps the whole plan in view.

  /** `onSteer` is called when the user chooses where to look. */
  constructor(onChange, onSteer = () => {}) {
    this.onSteer = onSteer;
    this.onChange = onChange;
  }

  toScreen([x, y]) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.scale,
      this.height / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  toPlan([x, y]) {
    return [
      this.centre[0] + (x - this.width / 2) / this.scale,
      this.centre[1] - (y - this.height / 2) / this.scale,
    ];
  }

  frame(corners) {
    const [xs, ys] = [0, 1].map((axis) => corners.map((corner) => corner[axis]));
    this.#bounds = [Math.min(...xs), Math.min(...ys), Math.max(...xs), Math.max(...ys)];
    this.resize(this.width, this.height);
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    if (this.#moved) this.onChange();
    else this.#showAll();
  }

  fit() {
    this.onSteer();
    this.#showAll();
  }

  #showAll() {
    const [left, bottom, right, top] = this.#bounds;
    this.centre = [(left + right) / 2, (bottom + top) / 2];
    this.scale = this.#fittingScale();
    this.#moved = false;
    this.onChange();
  }

  pan(dx, dy) {
    this.onSteer();
    this.#shift(dx, dy);
  }

  /** Put a point of the plan in the middle, unless it is within `slackPx` of there on both axes. */
  centreOn(point, slackPx = [0.5, 0.5]) {
    const [x, y] = this.toScreen(point);
    const step = [this.width / 2 - x, this.height / 2 - y];
    if (step.some((pixels, axis) => Math.abs(pixels) > slackPx[axis])) this.#shift(...step);
  }

  #shift(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
    this.#moved = true;
    this.onChange();
  }

  /** Zoom, keeping still whatever lies under the pixel `about`. */
  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const anchor = this.toPlan(about);
    const least = MIN_ZOOM * this.#fittingScale();
    this.scale = Math.min(MAX_PX_PER_M, Math.max(least, this.scale * factor));
    const [x, y] = this.toScreen(anchor);
    this.#shift(about[0] - x, about[1] - y);
  }

  #fittingScale() {
    const [left, bottom, right, top] = this.#bounds;
    const room = (pixels) => Math.max(1, pixels - 2 * Math.min(MARGIN_PX, pixels / 14));
    return Math.min(room(this.width) / (right - left), room(this.height) / (top - bottom));
  }
}
