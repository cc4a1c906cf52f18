// A heat map over a span of a log: where tags were, or where their fixes were not ok.

import { amount, shortened } from "./format.js";

const STRONGEST = 0.8; // The opacity of the hottest cell.
const KEY_STEPS = 8;

const tintOf = ({ kind }) => (kind === "doubt" ? "ambiguous" : "heat");
const mostFixes = ({ cells }) => Math.max(1, ...cells.map(([, , fixes]) => fixes));

// Presence goes as a logarithm, or one parked tag would leave every aisle blank.
export function drawHeat(layer, heat) {
  const { side, cells, kind } = heat;
  const most = mostFixes(heat);
  for (const [x, y, fixes, notOk] of cells) {
    const share = kind === "doubt" ? notOk / fixes : Math.log1p(fixes) / Math.log1p(most);
    const cell = layer.polygon([[x, y], [x + side, y], [x + side, y + side], [x, y + side]]);
    layer.fill(cell, tintOf(heat), STRONGEST * share);
  }
}

export function drawHeatKey(layer, heat) {
  const isDoubt = heat.kind === "doubt";
  const [x, y] = [layer.camera.width - 18 - 8 * KEY_STEPS, 18];
  for (let i = 0; i < KEY_STEPS; i++) {
    layer.fill(new Path2D(`M${x + 8 * i} ${y - 5}h8v10h-8z`), tintOf(heat), (STRONGEST * (i + 1)) / KEY_STEPS);
  }
  const range = isDoubt ? "0 to 100% of fixes not ok" : `1 to ${amount(mostFixes(heat))} fixes a cell`;
  const lines = [range, heat.tag === null ? "all tags" : shortened(heat.tag), heat.is_sampled ? "from a sample" : ""];
  for (const [i, line] of lines.entries()) {
    layer.label(line, [i ? layer.camera.width - 18 : x - 8, y + 15 * i], "muted", { align: "right", halo: true });
  }
}
