// What changes as the walk goes on: coverage, legs, the route, and where the walker is.

import { bearings } from "./walk.js";

const TURNS_SHOWN = 4;

export function drawWalk(layer, plan, progress, walk, corner) {
  const lines = (each) => each.reduce((path, points) => layer.line(points, path), new Path2D());
  layer.clear();
  drawCovered(layer, lines(progress.covered));
  for (const block of walk.blocks) {
    layer.fill(layer.polygon(block), "solid");
    layer.stroke(layer.polygon(block), "muted");
  }
  layer.stroke(lines(progress.legs), "order-1", { width: 1.5, alpha: 0.8 });
  layer.stroke(lines(progress.tracks), "muted", { width: 1.5, alpha: 0.6, dash: [0.1, 5] });
  for (const station of plan.stations) drawStation(layer, station);
  if (walk.target) drawRoute(layer, plan, walk);
  if (walk.here) drawDot(layer, walk.here, walk.isWalking ? "ink" : "muted", 5);
  if (corner) drawDot(layer, corner, "ambiguous", 6);
}

function drawCovered(layer, rings) {
  layer.context.save();
  layer.context.clip(rings, "evenodd");
  layer.fill(rings, "order-1", 0.22);
  layer.context.restore();
}

function drawRoute(layer, plan, { route, target, here, isOnLeg }) {
  const jump = route.findIndex(({ isStraight }, i) => i > 0 && !isStraight);
  const ahead = route.slice(0, jump < 0 ? undefined : jump).slice(0, TURNS_SHOWN);
  const turns = ahead.map(({ position }) => position);
  layer.stroke(layer.line(turns), "ok", { width: 2, alpha: 0.5 });
  for (const turn of turns.slice(1)) layer.fill(layer.circle(turn, 3), "ok", 0.7);
  for (const { foot } of bearings(target, plan.walls)) {
    layer.stroke(layer.line([target, foot]), "ink", { alpha: 0.6, dash: [3, 3] });
  }
  if (isOnLeg) layer.stroke(layer.line([here, target]), "ok", { width: 4 });
  layer.fill(layer.circle(target, 17), "ok", 0.2);
  layer.fill(layer.circle(target, 8), "floor");
  layer.stroke(layer.circle(target, 8), "ok", { width: 4 });
}

function drawDot(layer, place, colour, radius) {
  layer.fill(layer.circle(place, radius + 2), "floor");
  layer.fill(layer.circle(place, radius), colour);
}

function drawStation(layer, { name, position }) {
  const [x, y] = layer.camera.toScreen(position);
  layer.fill(new Path2D(`M${x} ${y - 7}l6.5 11h-13z`), "wall");
  layer.label(name, [x + 9, y - 6], "wall", { align: "left", weight: 600, halo: true });
}
