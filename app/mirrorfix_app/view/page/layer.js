// A canvas that is drawn on in the plan's metres, with sizes in pixels.

import { shortened } from "./format.js";
import { palette } from "./theme.js";

export class Layer {
  constructor(canvas, camera) {
    this.canvas = canvas;
    this.camera = camera;
    this.context = canvas.getContext("2d");
  }

  clear() {
    const { canvas, camera, context } = this;
    const width = Math.round(camera.width * devicePixelRatio);
    const height = Math.round(camera.height * devicePixelRatio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, camera.width, camera.height);
    Object.assign(context, { lineJoin: "round", textBaseline: "middle" });
  }

  line(points, path = new Path2D()) {
    points.forEach((point, i) => path[i ? "lineTo" : "moveTo"](...this.camera.toScreen(point)));
    return path;
  }

  polygon(corners) {
    const path = this.line(corners);
    path.closePath();
    return path;
  }

  circle(centre, radiusPx) {
    const path = new Path2D();
    path.arc(...this.camera.toScreen(centre), radiusPx, 0, 2 * Math.PI);
    return path;
  }

  ellipse(centre, { major, minor, angle }) {
    const { camera } = this;
    const path = new Path2D();
    const axes = [major * camera.scale, minor * camera.scale];
    path.ellipse(...camera.toScreen(centre), ...axes, -angle, 0, 2 * Math.PI);
    return path;
  }

  fill(path, colour, alpha = 1) {
    Object.assign(this.context, { fillStyle: palette[colour], globalAlpha: alpha });
    this.context.fill(path);
  }

  stroke(path, colour, { width = 1, alpha = 1, dash = [], cap = "round" } = {}) {
    const pen = { strokeStyle: palette[colour], lineWidth: width, globalAlpha: alpha, lineCap: cap };
    Object.assign(this.context, pen);
    this.context.setLineDash(dash);
    this.context.stroke(path);
  }

  /** Write at a pixel. A halo in the floor's colour keeps the text legible over rays. */
  label(text, [x, y], colour, { align = "center", weight = 500, alpha = 1, angle = 0, halo } = {}) {
    const { context } = this;
    const shown = shortened(text);
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    context.setLineDash([]);
    Object.assign(context, {
      font: `${weight} ${weight > 500 ? 12 : 11}px ${palette.typeface}`,
      textAlign: align,
      globalAlpha: alpha,
      fillStyle: palette[colour],
      strokeStyle: palette.floor,
      lineWidth: 4,
    });
    if (halo) context.strokeText(shown, 0, 0);
    context.fillText(shown, 0, 0);
    context.restore();
  }
}
