// What the page knows of each tag: its last fix, its trail, and where its dot has got to.

export const TRAIL_S = 12;
const STALE_S = 3;
const FADE_S = 3;
const FAINTEST = 0.25;
const GLIDE_S = 0.07; // The dot closes on a new fix with this time constant.
const JUMP_M = 1; // A longer step is a change of mind and not a walk: no glide, and no trail.
const CHI2_95 = 5.991; // 95% of a 2-D Gaussian lies within this squared Mahalanobis distance.

export const clock = () => performance.now() / 1000;

/** The 95% ellipse of a covariance's horizontal part. */
function ellipseOf([[xx, xy], [, yy]]) {
  const mean = (xx + yy) / 2;
  const spread = Math.hypot((xx - yy) / 2, xy);
  return {
    major: Math.sqrt(CHI2_95 * Math.max(mean + spread, 0)),
    minor: Math.sqrt(CHI2_95 * Math.max(mean - spread, 0)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}

class Tag {
  fix = null;
  heard = 0;
  place = null; // The last position, which outlives a fix that has none.
  placed = 0;
  dot = null;
  ellipse = null;
  trail = []; // Of ok fixes only: {point, time, joined}.

  constructor(name) {
    this.name = name;
  }

  update(fix, time) {
    this.fix = fix;
    this.heard = time;
    this.ellipse = fix.covariance && ellipseOf(fix.covariance);
    if (!fix.position) return;
    const point = fix.position.slice(0, 2);
    const near = (other) => other && Math.hypot(point[0] - other[0], point[1] - other[1]) < JUMP_M;
    if (!near(this.place)) this.dot = [...point];
    this.place = point;
    this.placed = time;
    if (fix.status !== "ok") return;
    this.trail.push({ point, time, joined: near(this.trail.at(-1)?.point) });
    while (this.trail[0].time < time - TRAIL_S) this.trail.shift();
  }

  isStale(now) {
    return now - this.heard > STALE_S;
  }

  opacity(now) {
    return Math.min(1, Math.max(FAINTEST, 1 - (now - this.placed - STALE_S) / FADE_S));
  }
}

export class Tags extends Map {
  /** Take the server's news: changed fixes with their ages, and all names if some have gone. */
  update({ fixes, names }) {
    const now = clock();
    for (const { fix, age_s } of fixes) {
      if (!this.has(fix.tag)) this.set(fix.tag, new Tag(fix.tag));
      this.get(fix.tag).update(fix, now - age_s);
    }
    if (!names) return;
    const kept = new Set(names);
    for (const name of this.keys()) if (!kept.has(name)) this.delete(name);
  }

  /** The tags that have a place on the map. */
  placed() {
    return [...this.values()].filter((tag) => tag.place);
  }

  glide(seconds) {
    const share = 1 - Math.exp(-seconds / GLIDE_S);
    for (const { dot, place } of this.placed()) {
      dot[0] += (place[0] - dot[0]) * share;
      dot[1] += (place[1] - dot[1]) * share;
    }
  }

  /** Whether anything still moves or fades. */
  areLively(now) {
    return this.placed().some((tag) => now - tag.placed < TRAIL_S + 1);
  }
}
