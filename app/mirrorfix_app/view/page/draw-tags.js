// The part of the map that moves: rays, trails, stations and tags.

import { drawEvidence } from "./draw-evidence.js";
import { drawReference, drawStation } from "./draw-stations.js";
import { percent } from "./format.js";

const CROWD = 25; // With more tags in view, dots shrink and only the chosen ones are named.
const CROWD_DOT_PX = 4;
const OVERSCAN_PX = 100; // A tag this far out of view may still reach into it.
const TRAIL_BUDGET = 1200; // Segments in all, shared between the tags.
const TRAIL_SHADES = 8; // A trail fades in steps, so that all trails take a few strokes.
const MOST_TINTED = 0.15; // An ellipse over more of the view or the floor than this is not filled.

/** `scene` holds the site, tags, health, the selected and hovered tags, and the explanation. */
export function drawTags(layer, scene, now) {
  const { selected, hovered } = scene;
  const tags = scene.tags.placed();
  const seconds = scene.tags.trailS;
  const others = tags.filter((tag) => tag !== selected && isInView(layer.camera, tag.dot));
  const crowded = others.length > CROWD;
  const dimming = crowded && selected ? 0.45 : 1;

  layer.clear();
  for (const zone of scene.site.zones) lightZone(layer, zone, tags, now);
  drawEvidence(layer, scene, now);
  for (const reference of scene.site.references) drawReference(layer, reference);
  drawTrails(layer, others, now, { seconds, width: crowded ? 1 : 2, alpha: 0.5 * dimming });
  for (const tag of others) {
    const nameless = (crowded || scene.isReference(tag)) && tag !== hovered;
    const alpha = tag.opacity(now) * (nameless ? dimming : 1);
    drawEllipse(layer, tag, scene.site, { alpha, isOutlined: !nameless });
    (nameless ? drawTagInCrowd : drawTag)(layer, tag, alpha, now);
  }
  if (selected?.place) {
    const alpha = selected.opacity(now);
    drawTrails(layer, [selected], now, { seconds, width: 3, alpha: 0.9 });
    drawBrackets(layer, selected, alpha);
    drawEllipse(layer, selected, scene.site, { alpha, isOutlined: true });
    drawTag(layer, selected, alpha, now);
  }
  for (const station of scene.site.stations) drawStation(layer, station, scene);
}

const tintOf = (tag) => (tag.fix.status === "no_fix" ? "muted" : tag.fix.status);
const rivalsOf = (tag) => (tag.fix.status === "ambiguous" ? tag.fix.alternatives : []);

function isInView(camera, point) {
  const [x, y] = camera.toScreen(point);
  return Math.min(x, y, camera.width - x, camera.height - y) > -OVERSCAN_PX;
}

function lightZone(layer, zone, tags, now) {
  const outline = layer.polygon(zone.corners);
  const holds = (tag) => {
    const [x, y] = layer.camera.toScreen(tag.place);
    return layer.context.isPointInPath(outline, x * devicePixelRatio, y * devicePixelRatio);
  };
  if (tags.some((tag) => tag.fix.status === "ok" && !tag.isStale(now) && holds(tag))) {
    layer.fill(outline, "zone", 0.09);
  }
}

function drawTrails(layer, tags, now, { seconds, width, alpha }) {
  const shades = Array.from({ length: TRAIL_SHADES }, () => new Path2D());
  const allowance = Math.ceil(TRAIL_BUDGET / tags.length);
  const runs = new Map(); // The last point of each shade, from which a segment need not move.
  for (const { trail, dot, place } of tags) {
    for (let i = Math.max(1, trail.length - allowance); i < trail.length; i++) {
      const { point, time, joined } = trail[i];
      const worn = Math.max((now - time) / seconds, (trail.length - 1 - i) / allowance);
      const shade = shades[Math.floor(worn * TRAIL_SHADES)];
      if (!joined || !shade) continue;
      const from = trail[i - 1].point;
      if (runs.get(shade) !== from) shade.moveTo(...layer.camera.toScreen(from));
      shade.lineTo(...layer.camera.toScreen(point === place ? dot : point));
      runs.set(shade, point);
    }
  }
  for (const [i, shade] of shades.entries()) {
    layer.stroke(shade, "ok", { width, alpha: alpha * (1 - i / TRAIL_SHADES), cap: "butt" });
  }
}

function drawEllipse(layer, tag, site, { alpha, isOutlined }) {
  if (!tag.ellipse) return;
  const { major, minor } = tag.ellipse;
  const { width, height, scale } = layer.camera;
  if (!isOutlined && major * scale < CROWD_DOT_PX) return;
  const outline = layer.ellipse(tag.dot, tag.ellipse);
  const room = Math.min(site.area, (width * height) / scale ** 2);
  const isWide = Math.PI * major * minor > MOST_TINTED * room;
  if (!isWide) layer.fill(outline, tintOf(tag), 0.15 * alpha);
  if (isOutlined) layer.stroke(outline, tintOf(tag), { alpha: 0.6 * alpha, dash: isWide ? [4, 5] : [] });
}

function drawHeading(layer, tag, alpha, reachPx) {
  const { heading } = tag.fix;
  if (heading == null) return;
  const [x, y] = layer.camera.toScreen(tag.dot);
  const at = (reach, turn) => `${x + reach * Math.cos(heading + turn)} ${y - reach * Math.sin(heading + turn)}`;
  const arrow = new Path2D(`M${at(reachPx, 0)}L${at(0.5 * reachPx, 0.6)}L${at(0.5 * reachPx, -0.6)}z`);
  layer.fill(arrow, tintOf(tag), alpha);
}

// Only a fix that is sure and fresh is a solid dot, so that the difference does not rest on colour.
function drawTag(layer, tag, alpha, now) {
  const { dot, fix } = tag;
  const tint = tintOf(tag);
  const sure = fix.status === "ok";
  drawRivals(layer, tag, alpha);
  drawHeading(layer, tag, alpha, 20);
  const disc = layer.circle(dot, 6.5);
  const solid = sure && !tag.isStale(now);
  layer.fill(disc, solid ? tint : "floor", alpha);
  layer.stroke(disc, solid ? "floor" : tint, { width: 2, alpha });
  const [x, y] = layer.camera.toScreen(dot);
  const style = { align: "left", weight: 600, alpha, halo: true };
  layer.label(sure ? tag.name : `${tag.name} ?`, [x + 18, y - 13], sure ? "ink" : tint, style);
}

function drawTagInCrowd(layer, tag, alpha, now) {
  const tint = tintOf(tag);
  for (const { position } of rivalsOf(tag)) layer.fill(layer.circle(position, 2), tint, 0.5 * alpha);
  drawHeading(layer, tag, alpha, 11);
  layer.fill(layer.circle(tag.dot, CROWD_DOT_PX), tint, alpha);
  if (tag.fix.status === "ok" && !tag.isStale(now)) return;
  layer.fill(layer.circle(tag.dot, CROWD_DOT_PX / 2), "floor", alpha);
}

// Square, so that the selection is not taken for an error ellipse.
function drawBrackets(layer, tag, alpha) {
  const [x, y] = layer.camera.toScreen(tag.dot);
  const corner = (i, j) => `M${x + 13 * i} ${y + 8 * j}v${5 * j}h${-5 * i}`;
  const brackets = new Path2D(corner(1, 1) + corner(1, -1) + corner(-1, 1) + corner(-1, -1));
  layer.stroke(brackets, "ink", { width: 1.5, alpha: 0.8 * alpha });
}

function drawRivals(layer, tag, alpha) {
  for (const { position, probability } of rivalsOf(tag)) {
    const [x, y] = layer.camera.toScreen(position);
    layer.stroke(layer.line([tag.dot, position]), "ambiguous", { alpha: 0.5 * alpha, dash: [5, 6] });
    layer.stroke(layer.circle(position, 8), "ambiguous", { width: 1.5, alpha, dash: [2, 4] });
    layer.label(percent(probability), [x, y + 19], "ambiguous", { alpha, halo: true });
  }
}
