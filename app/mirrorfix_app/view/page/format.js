// Numbers as people read them.

export const NOTHING = "–";

export const STATUS = { ok: "ok", ambiguous: "ambiguous", no_fix: "no fix" };

const decimal = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");

export const coordinates = (position) => position.map((value) => decimal(value, 2)).join(", ");

export const signed = (value) => decimal(value, 2).replace(/^(?=\d)/, "+");

export const amount = (value) =>
  value < 9.95 && value % 1 ? value.toFixed(1) : Math.round(value).toLocaleString("en");

export const distance = (metres) =>
  metres < 0.995 ? `${amount(metres * 100)} cm` : `${amount(metres)} m`;

// Rounded down, so that a doubt never reads as a certainty.
export const percent = (probability) => `${Math.floor(probability * 100)}%`;

export function duration(seconds) {
  if (seconds < 120) return `${Math.floor(seconds)} s`;
  return seconds < 7200 ? `${Math.floor(seconds / 60)} min` : `${Math.floor(seconds / 3600)} h`;
}

/** Unix seconds in the browser's time zone, written as `mirrorfix report` writes them. */
export const dateAndTime = (seconds) => new Date(seconds * 1000).toLocaleString("sv");

const TAIL_LETTERS = 8;
const MAX_LABEL_LETTERS = 28;
const lettersOf = (text) => text.match(/.\p{M}*/gsu) ?? []; // Each keeps its accents.

/** A name's last letters, which are never left out, and what comes before them. */
export function headAndTail(name) {
  const letters = lettersOf(name);
  const cut = letters.length > 1.5 * TAIL_LETTERS ? -TAIL_LETTERS : letters.length;
  return [letters.slice(0, cut).join(""), letters.slice(cut).join("")];
}

/** A text that is short enough to draw, with its middle left out if need be. */
export function shortened(text) {
  const letters = text.length > MAX_LABEL_LETTERS ? lettersOf(text) : [];
  if (letters.length <= MAX_LABEL_LETTERS) return text;
  const half = MAX_LABEL_LETTERS / 2;
  return `${letters.slice(0, half - 1).join("")}…${letters.slice(-half).join("")}`;
}

/** The least of 1, 2 or 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => power * factor >= least);
}

const CLOCK_TINTS = 3;

/** The name of a clock's colour in theme.css. A station on a clock of its own has none. */
export const clockTint = (site, clock) =>
  clock === null ? "ink" : `clock-${site.clocks.indexOf(clock) % CLOCK_TINTS}`;

// A path is one of the plan's, which has its walls, or an echo that a survey has learnt.
export const allPaths = ({ paths, learnt }) => [...paths, ...learnt].sort((a, b) => a.delay - b.delay);

export const pathName = ({ walls, bent }) =>
  walls ? walls.join(" › ") || (bent ? "round a corner" : "direct") : "learnt echo";

/** The name of a path's colour in theme.css. */
export function pathTint({ walls, pulse }) {
  if (!walls) return "learnt";
  return pulse === null ? "unmatched" : `order-${Math.min(walls.length, 2)}`;
}
