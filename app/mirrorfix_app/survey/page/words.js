// What the page tells the walker.

import { amount } from "./map/format.js";
import { apart, bearings } from "./walk.js";

const FAULTS = {
  slow: "That leg took too long to count. Press Pause before a long stop.",
  fast: "That leg was too quick to count. If it was a slip, press Undo.",
  wall: "That leg crosses a wall, and does not count. Tap at every turn.",
  unheard: "No burst was recorded on that leg, so it does not count.",
  still: "The chosen tag did not move on that leg, so it does not count. Is it the one that you carry?",
};
const ACTIONS = {
  tap: "the last tap and its leg",
  pause: "the pause",
  block: "the furniture",
  carry: "the choice of tag",
};
const FAILURES = {
  offline: "No connection to the survey. Taps are kept on this phone, and sent when it is back.",
  token: "The survey has a new token. Open its new address; your taps are kept on this phone.",
};
const SIDES = ["on the right", "above", "on the left", "below"];

const length = (metres) =>
  metres < 0.975 ? `${5 * Math.round(metres * 20)} cm` : `${metres.toFixed(1)} m`;

function whereabouts(place, walls) {
  const parts = bearings(place, walls).map(({ metres, angle }, i) => {
    const side = SIDES.at(Math.round(angle / (Math.PI / 2)));
    return `${length(metres)} from ${i ? "the one" : "the wall"} ${side}`;
  });
  return parts.length ? `${parts.join(", ")}.` : "";
}

function carrying({ carried_at: height }) {
  const level = height ? `${length(height)} above the floor` : "at its usual height";
  return `Carry it upright, ${level}, away from your body.`;
}

/** The heading and the hint above the big button. */
export function task({ plan, progress, state }, walk, { isMarking, corner, isHeld }) {
  if (isMarking) {
    const heading = corner ? "Now tap its opposite corner" : "Tap a corner of the furniture";
    return [heading, "The route will go round it, and it will not count as floor."];
  }
  if (progress.is_enough) {
    const heading = `That is enough${walk.target ? ", though more helps" : ""}`;
    return [heading, `Stop the survey with Ctrl-C, and run: ${plan.command}`];
  }
  if (state.halted_since !== null) {
    return ["Wait: nothing is being recorded", "The walk can go on once the fault above is mended."];
  }
  if (!walk.target) return ["No route is left", "Tap the plan wherever you turn."];
  const where = whereabouts(walk.target, plan.walls);
  if (!walk.isOnLeg) return ["Take the tag to the ring", `${where} ${carrying(plan)}`];
  const heading = `${isHeld ? "Next:" : "Walk"} ${length(apart(walk.here, walk.target))} to the ring`;
  return [heading, `${where} Go straight and evenly; stops are fine.`];
}

/** What Undo or Redo has just done. */
export const tookBack = ({ kind }) => `Took back ${ACTIONS[kind]}.`;
export const putBack = ({ kind }) => `Put back ${ACTIONS[kind]}.`;

/** The worst of what is wrong. A cause comes before what it did to the last leg. */
export function warning({ failure, state }, walk) {
  if (failure) return FAILURES[failure] ?? failure;
  const explains = state.halted_since !== null || walk.fault === "unheard";
  return (explains && state.trouble) || (FAULTS[walk.fault] ?? state.trouble);
}

/** A class of theme.css, and a line on the connection and the tag. */
export function linkStatus({ failure, state, queue }) {
  if (failure) return ["bad", `Not connected${queue.length ? `, ${queue.length} to send` : ""}`];
  if (state.halted_since !== null) return ["bad", "Not recording"];
  if (!state.rate_hz) return ["warning", state.tag ? `${state.tag}: not heard` : "No tag yet"];
  return [state.trouble ? "warning" : "good", `${state.tag}: ${amount(state.rate_hz)} bursts a second`];
}
