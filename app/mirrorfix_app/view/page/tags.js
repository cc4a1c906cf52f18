// What the page knows of each tag: its last fix, its trail, and where its dot has got to.

const TRAIL_S = 12;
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
  heard = 0; // When its last fix was measured.
  thinnedS = 0; // In the thinned part of a log, the time between its fixes.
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
    if (!near(this.place) || this.isStale(clock())) this.dot = [...point];
    this.place = point;
    this.placed = time;
    if (fix.status !== "ok") return;
    this.trail.push({ point, time, joined: near(this.trail.at(-1)?.point) });
    while (this.trail[0].time < time - TRAIL_S) this.trail.shift();
  }

  /** Become what the tag was at a moment of a log. */
  recall({ fix, placed, thinned_s, trail }) {
    const [time, ...point] = placed ?? [0];
    Object.assign(this, { fix, trail, heard: fix.time, placed: time, thinnedS: thinned_s });
    this.ellipse = fix.covariance && ellipseOf(fix.covariance);
    this.place = this.dot = placed && point;
  }

  isStale(now) {
    return now - this.heard > STALE_S + this.thinnedS;
  }

  opacity(now) {
    const overdue = now - this.placed - STALE_S - this.thinnedS;
    return Math.min(1, Math.max(FAINTEST, 1 - overdue / FADE_S));
  }
}

export class Tags extends Map {
  trailS = TRAIL_S;

  /** Take the server's news: changed fixes with their ages, and all names if some have gone. */
  update({ fixes, names }) {
    const now = clock();
    for (const { fix, age_s } of fixes) this.#named(fix.tag).update(fix, now - age_s);
    if (names) this.#keep(names);
  }

  /** Take a moment of a log, in place of all that was known. */
  recall(tags, trailS) {
    this.trailS = trailS;
    for (const tag of tags) this.#named(tag.fix.tag).recall(tag);
    this.#keep(tags.map(({ fix }) => fix.tag));
  }

  #named(name) {
    if (!this.has(name)) this.set(name, new Tag(name));
    return this.get(name);
  }

  #keep(names) {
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
