// The part of the map that stands still: floor, grid, zones, furniture, walls and the scale bar.

import { drawHeat } from "./draw-heat.js";
import { distance, roundStep } from "./format.js";

const GRID_PX = 45;
const LETTER_PX = 7; // About the width of a letter, to judge whether a name fits.
const WALL = { colour: "wall", width: 3 };
const WALL_BY_MATERIAL = {
  glass: { colour: "glass", width: 3 },
  absorber: { colour: "muted", width: 3, dash: [0.1, 6] },
};

export function drawPlan(layer, site, heat = null) {
  const floor = layer.polygon(site.room);
  const step = roundStep(GRID_PX / layer.camera.scale);
  layer.clear();
  layer.fill(floor, "floor");
  layer.context.save();
  layer.context.clip(floor);
  drawGrid(layer, step);
  if (heat) drawHeat(layer, heat);
  layer.context.restore();
  for (const zone of site.zones) drawZone(layer, zone);
  for (const piece of site.furniture) drawFurniture(layer, piece);
  for (const corners of site.obstacles) layer.fill(layer.polygon(corners), "solid");
  for (const wall of site.walls) drawWall(layer, wall);
  drawScaleBar(layer, step);
  if (site.furniture.length) drawFurnitureKey(layer);
}

function drawGrid(layer, step) {
  const { camera } = layer;
  const [left, top] = camera.toPlan([0, 0]);
  const [right, bottom] = camera.toPlan([camera.width, camera.height]);
  const grid = new Path2D();
  for (let i = Math.ceil(left / step); i * step < right; i++) {
    layer.line([[i * step, bottom], [i * step, top]], grid);
  }
  for (let i = Math.ceil(bottom / step); i * step < top; i++) {
    layer.line([[left, i * step], [right, i * step]], grid);
  }
  layer.stroke(grid, "grid");
}

function drawZone(layer, zone) {
  const outline = layer.polygon(zone.corners);
  layer.fill(outline, "zone", 0.06);
  layer.stroke(outline, "zone", { alpha: 0.5, dash: [4, 5] });
  layer.label(zone.name, layer.camera.toScreen(zone.middle), "zone", { weight: 600, alpha: 0.85 });
}

function drawFurniture(layer, { corners, material }) {
  const outline = layer.polygon(corners);
  layer.fill(outline, "furniture", material === "metal" ? 0.45 : 0.18);
  layer.stroke(outline, "furniture", { alpha: 0.6 });
}

function drawFurnitureKey(layer) {
  const swatch = new Path2D("M18 13h14v10h-14z");
  layer.fill(swatch, "furniture", 0.3);
  layer.stroke(swatch, "furniture", { alpha: 0.6 });
  layer.label("furniture, not in the plan", [39, 18], "muted", { align: "left" });
}

function drawWall(layer, wall) {
  const { colour, ...pen } = WALL_BY_MATERIAL[wall.material] ?? WALL;
  layer.stroke(layer.line([wall.start, wall.end]), colour, pen);

  const [[x0, y0], [x1, y1]] = [wall.start, wall.end].map((end) => layer.camera.toScreen(end));
  const length = Math.hypot(x1 - x0, y1 - y0);
  if (length < wall.name.length * LETTER_PX + 50) return;
  const aside = 13 / length; // To the right of start-to-end, which is away from the floor.
  const at = [(x0 + x1) / 2 - (y1 - y0) * aside, (y0 + y1) / 2 + (x1 - x0) * aside];
  layer.label(wall.name, at, "muted", { angle: Math.atan((y1 - y0) / (x1 - x0)) });
}

function drawScaleBar(layer, step) {
  const [x, y] = [18, layer.camera.height - 16];
  const length = step * layer.camera.scale;
  layer.stroke(new Path2D(`M${x} ${y - 4}v4h${length}v-4`), "muted");
  layer.label(distance(step), [x + length + 8, y - 2], "muted", { align: "left" });
}
