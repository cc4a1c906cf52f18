// The model of the walk. All of it follows from the steps: those that the server has, and those that
// it has yet to see. So the page behaves alike with a connection and without one.

const AT_TURN_M = 0.3;
const LONGEST_STAND_S = 60; // As the server has it. After this long at one tap, no leg is under way.
const FASTEST_M_PER_S = 4; // As the server has it.
const LEAST_BLOCK_M = 0.15;

/** A second press within this many seconds of the first is a slip of the finger. */
export const BOUNCE_S = 0.6;

export const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export function currentWalk({ plan, progress, state, queue, now }) {
  const steps = [...new Map([...progress.steps, ...queue].map((step) => [step.id, step])).values()];
  const { marks, moves, undos } = standing(steps);
  const taps = moves.filter(isTap);
  const [last, here] = [taps.at(-1), taps.at(-1)?.position.slice(0, 2) ?? null];
  const isWalking = isTap(moves.at(-1)) && now - last.time < LONGEST_STAND_S;
  const blocks = marks.filter(({ corners }) => corners);
  const outlines = (some) => some.map(({ corners }) => outline(corners, plan));

  const known = standing(progress.steps);
  const before = known.moves.filter(isTap);
  const unlaid = outlines(blocks.filter(notAmong(known.marks)));
  let route = around(unlaid, here, carriedOn(progress.route, before, taps));
  // After a pause the walker may be anywhere, so the next leg starts with a tap where it left off.
  if (!isWalking && here && route[0]?.isStraight) route.unshift({ position: here });
  // While nothing is recorded, the walker may reach the ring that they were making for, and no other.
  if (state.halted_since !== null && last?.time >= state.halted_since) route = [];
  return {
    last,
    here,
    blocks: outlines(blocks),
    route,
    isWalking,
    isOnLeg: isWalking && Boolean(route[0]?.isStraight),
    target: route[0]?.position ?? null,
    fault: here && String(before.at(-1)?.position) === String(last.position) ? progress.fault : null,
    ...history(steps, marks, undos),
  };
}

const isTap = (step) => step?.kind === "tap";

function notAmong(steps) {
  const ids = new Set(steps.map(({ id }) => id));
  return ({ id }) => !ids.has(id);
}

// As in survey_folder.py. `marks` can be undone, which the first choice of a tag cannot. In `moves`,
// an undone tap stands as a pause.
function standing(steps) {
  const undone = new Set();
  for (const step of steps.toReversed()) if (step.undoes && !undone.has(step.id)) undone.add(step.undoes);
  const kept = steps.filter(({ id }) => !undone.has(id));
  const first = kept.find(({ kind }) => kind === "carry");
  return {
    marks: kept.filter((step) => step !== first && step.kind !== "begin" && !step.undoes),
    undos: kept.filter(({ undoes }) => undoes),
    moves: steps
      .filter((step) => isTap(step) || (step.kind === "pause" && !undone.has(step.id)))
      .map((step) => (undone.has(step.id) ? { kind: "pause" } : step)),
  };
}

// The marks that Undo would take back, and the undos that Redo would. Each takes one action, which
// is one step, or a run of taps at one place, as of a held button. Anything new ends the redoing.
function history(steps, marks, undos) {
  const actions = new Map(); // from the id of a step to the first step of its action
  steps
    .filter(({ kind }) => kind !== "carry")
    .forEach((step, i, all) => {
      const before = all[i - 1];
      const repeats = isTap(step) && isTap(before) && apart(step.position, before.position) === 0;
      actions.set(step.id, repeats ? actions.get(before.id) : step);
    });
  const actionOf = (id) => actions.get(id) ?? steps.find((step) => step.id === id);
  const recent = steps.slice(steps.findLastIndex(({ undoes }) => !undoes) + 1);
  const open = undos.filter((undo) => recent.includes(undo) && !actionOf(undo.undoes)?.undoes);
  const [done, undone] = [actionOf(marks.at(-1)?.id), actionOf(open.at(-1)?.undoes)];
  return {
    undo: done && { kind: done.kind, steps: marks.filter(({ id }) => actionOf(id) === done) },
    redo: undone && { kind: undone.kind, steps: open.filter(({ undoes }) => actionOf(undoes) === undone) },
  };
}

// The server's route, with the rings of taps that were undone since, and without those now reached.
function carriedOn(turns, before, taps) {
  const route = turns.map(([position, isStraight]) => ({ position, isStraight }));
  const isNew = (tap, i, all) => i === 0 || apart(tap.position, all[i - 1].position) > 0;
  const undone = before.filter(isNew).filter(notAmong(taps));
  route.unshift(...undone.map(({ position }) => ({ position: position.slice(0, 2), isStraight: true })));
  for (const { position } of taps.filter(isNew).filter(notAmong(before))) {
    if (route.length && apart(position, route[0].position) < AT_TURN_M) route.shift();
  }
  return route;
}

// Until the server has laid a route round a block, no ring lies in it and no leg leads through it.
function around(blocks, here, route) {
  const isFree = (from, to) => !blocks.some((block) => meets(block, from, to));
  const free = route.filter(({ position }) => isFree(position, position));
  return free.map((turn, i) => {
    const skipped = route.indexOf(turn) !== route.indexOf(free[i - 1]) + 1;
    const from = free[i - 1]?.position ?? here ?? turn.position;
    return { ...turn, isStraight: turn.isStraight && !skipped && isFree(from, turn.position) };
  });
}

// A segment meets a rectangle unless a side of either parts them.
function meets(block, from, to) {
  const parts = ([a, b]) => {
    const side = (p) => (p[0] - a[0]) * (b[1] - a[1]) - (p[1] - a[1]) * (b[0] - a[0]);
    const [ours, its] = [[from, to].map(side), block.map(side)];
    return Math.min(...ours) > Math.max(...its) || Math.max(...ours) < Math.min(...its);
  };
  return ![block.slice(0, 2), block.slice(1, 3), [from, to]].some(parts);
}

// As in tracks.py: the rectangle with these opposite corners that is square to the longest wall.
function outline([first, last], { walls }) {
  const length = ({ start, end }) => apart(start, end);
  const wall = walls.reduce((a, b) => (length(b) > length(a) ? b : a));
  const along = [0, 1].map((i) => (wall.end[i] - wall.start[i]) / length(wall));
  const side = (last[0] - first[0]) * along[0] + (last[1] - first[1]) * along[1];
  const moved = (point, metres) => point.map((value, i) => value + metres * along[i]);
  return [first, moved(first, side), last, moved(last, -side)];
}

export function hasSize(corners, plan) {
  const [a, b, c] = outline(corners, plan);
  return Math.min(apart(a, b), apart(b, c)) >= LEAST_BLOCK_M;
}

/** Whether a leg is under way, and nobody could have reached the place by now. */
export function isTooSoon({ isWalking, last }, place, now) {
  return isWalking && now - last.time < Math.max(BOUNCE_S, apart(last.position, place) / FASTEST_M_PER_S);
}

/** The nearest points on two walls that lie different ways from a place, to find it by. */
export function bearings(place, walls) {
  const feet = walls
    .map(({ start, end }) => {
      const along = [end[0] - start[0], end[1] - start[1]];
      const dot = (place[0] - start[0]) * along[0] + (place[1] - start[1]) * along[1];
      const share = dot / apart(start, end) ** 2;
      const foot = [start[0] + share * along[0], start[1] + share * along[1]];
      const angle = Math.atan2(foot[1] - place[1], foot[0] - place[0]);
      return { foot, angle, metres: apart(place, foot), isBeside: share >= 0 && share <= 1 };
    })
    .filter(({ isBeside }) => isBeside)
    .sort((a, b) => a.metres - b.metres);
  const across = feet.find(({ angle }) => Math.abs(Math.sin(angle - feet[0].angle)) > 0.7);
  return [feet[0], across].filter(Boolean);
}
