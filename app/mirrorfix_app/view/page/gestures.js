// Mouse, touch and keys, turned into moves of the camera.

export const ZOOM_STEP = 1.5;
const PAN_STEP_PX = 60;
const TAP_SLOP_PX = 6;
const WHEEL_PX_PER_DOUBLING = 350;
const WHEEL_PX_PER_LINE = 30;

/** The middle of the fingers that are down, and how far they lie from it. */
function grip(pointers) {
  const points = [...pointers.values()];
  const middle = [0, 1].map((i) => points.reduce((sum, p) => sum + p[i], 0) / points.length);
  return { middle, reach: Math.hypot(points[0][0] - middle[0], points[0][1] - middle[1]) };
}

export function followPointers(surface, camera, { onTap, onHover }) {
  const pointers = new Map();
  const at = (event) => [event.offsetX, event.offsetY];
  let travel = 0;

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, at(event));
  });
  surface.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return onHover(at(event));
    const before = grip(pointers);
    pointers.set(event.pointerId, at(event));
    const after = grip(pointers);
    const step = after.middle.map((value, i) => value - before.middle[i]);
    travel += Math.hypot(...step);
    if (travel < TAP_SLOP_PX) return;
    camera.pan(...step);
    if (before.reach && after.reach) camera.zoom(after.reach / before.reach, after.middle);
  });
  surface.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travel < TAP_SLOP_PX) onTap(at(event));
  });
  surface.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  surface.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_PX_PER_LINE : 1);
    camera.zoom(2 ** (-pixels / WHEEL_PX_PER_DOUBLING), at(event));
  }, { passive: false });
}

export function followKeys(surface, camera) {
  const actions = {
    ArrowLeft: () => camera.pan(PAN_STEP_PX, 0),
    ArrowRight: () => camera.pan(-PAN_STEP_PX, 0),
    ArrowUp: () => camera.pan(0, PAN_STEP_PX),
    ArrowDown: () => camera.pan(0, -PAN_STEP_PX),
    "+": () => camera.zoom(ZOOM_STEP),
    "=": () => camera.zoom(ZOOM_STEP),
    "-": () => camera.zoom(1 / ZOOM_STEP),
    0: () => camera.fit(),
  };
  surface.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  });
}
