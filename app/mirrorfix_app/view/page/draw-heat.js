// A heat map over a span of a log: where tags were, or where their fixes were not ok.

import { amount, shortened } from "./format.js";

const STRONGEST = 0.8; // The opacity of the hottest cell.

const tintOf = ({ kind }) => (kind === "doubt" ? "ambiguous" : "heat");
const mostFixes = ({ cells }) => Math.max(1, ...cells.map(([, , fixes]) => fixes));

// Presence goes as a square root, or one parked tag would leave every aisle blank.
export function drawHeat(layer, heat) {
  const { side, cells, kind } = heat;
  const most = mostFixes(heat);
  for (const [x, y, fixes, notOk] of cells) {
    const share = kind === "doubt" ? notOk / fixes : Math.sqrt(fixes / most);
    const cell = layer.polygon([[x, y], [x + side, y], [x + side, y + side], [x, y + side]]);
    layer.fill(cell, tintOf(heat), STRONGEST * share);
  }
}

/** What the palest and the strongest colour stand for, and whose fixes they are. */
export function heatKey(heat) {
  const range = heat.kind === "doubt" ? "0 to 100% of fixes not ok" : `0 to ${amount(mostFixes(heat))} fixes a cell`;
  const whose = heat.tag === null ? "all tags" : shortened(heat.tag);
  return { tint: tintOf(heat), text: `${range}, of ${whose}${heat.is_sampled ? ", from a sample" : ""}` };
}
