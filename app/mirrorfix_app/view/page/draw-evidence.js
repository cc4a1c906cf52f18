// Why the selected tag is where it is: its rays, its learnt echoes and its ranges.

import { pathTint } from "./format.js";

export function drawEvidence(layer, scene, now) {
  const { selected: tag, explanation } = scene;
  if (!tag || explanation?.tag !== tag.name) return;
  drawRanges(layer, scene, tag.isStale(now) ? tag.opacity(now) : 1);
  if (!tag.fix.position) return;
  drawRays(layer, tag, scene, tag.opacity(now));
  drawLearnt(layer, tag, scene, tag.opacity(now));
}

function drawRays(layer, tag, { explanation, pointedPath }, opacity) {
  // The rays of several stations would hide the plan, so only the strong, heard ones stand out.
  const isOne = explanation.stations.length === 1;
  for (const path of explanation.stations.flatMap((station) => station.paths).reverse()) {
    if (!isOne && path.pulse === null && path.id !== pointedPath) continue;
    const bounces = path.points.slice(1, -1);
    const ray = layer.line([path.points[0], ...bounces, tag.dot]);
    const tint = pathTint(path);
    const heard = path.pulse !== null;
    const pointed = path.id === pointedPath;
    const strength = pointed ? 1 : path.amplitude ** (isOne ? 0.5 : 1);
    const alpha = opacity * (0.15 + 0.85 * strength) * (pointedPath && !pointed ? 0.25 : 1);
    if (heard) layer.stroke(ray, tint, { width: 7, alpha: 0.1 * alpha * strength });
    layer.stroke(ray, tint, { width: 0.7 + 1.3 * strength, alpha, dash: heard ? [] : [2, 5] });
    if (heard) for (const bounce of bounces) layer.fill(layer.circle(bounce, 3), tint, alpha);
  }
}

// A survey tells which way an echo leaves the tag, and not what it meets. So its ray points at
// where it seems to come from, which lies beyond the walls as a mirror image does.
function drawLearnt(layer, tag, { site, explanation, pointedPath }, opacity) {
  layer.context.save();
  layer.context.clip(layer.polygon(site.room));
  for (const { id, source, amplitude } of explanation.stations.flatMap(({ learnt }) => learnt)) {
    if (!source) continue;
    const strength = id === pointedPath ? 1 : Math.sqrt(amplitude) * (pointedPath ? 0.25 : 1);
    const pen = { width: 1 + strength, alpha: opacity * strength, dash: [9, 6] };
    layer.stroke(layer.line([tag.dot, source]), "learnt", pen);
  }
  layer.context.restore();
}

function drawRanges(layer, { explanation, pointedPath }, opacity) {
  for (const { id, centre, radius } of explanation.ranges) {
    const alpha = opacity * (pointedPath && id !== pointedPath ? 0.25 : 0.8);
    layer.stroke(layer.circle(centre, radius * layer.camera.scale), "range", { width: 1.5, alpha });
  }
}
