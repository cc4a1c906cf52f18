// Light or dark: the system's choice until the user makes another.

const KEY = "mirrorfix-theme";
const COLOURS = [
  "ground", "floor", "grid", "wall", "glass", "solid", "zone", "ink", "muted", "bad",
  "ok", "ambiguous", "order-0", "order-1", "order-2", "learnt", "unmatched",
  "clock-0", "clock-1", "clock-2", "reference", "furniture", "range", "heat",
];
const system = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (system.matches ? "dark" : "light");

/** The colours of theme.css and the page's typeface, for drawing on a canvas. */
export const palette = {};

// A browser that blocks storage throws on any use of it. The choice then lasts until a reload.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export function followTheme(button, onChange) {
  const root = document.documentElement;
  let chosen = withStorage((storage) => storage.getItem(KEY));

  function apply() {
    root.dataset.theme = chosen ?? systemTheme();
    const style = getComputedStyle(document.body);
    for (const name of COLOURS) palette[name] = style.getPropertyValue(`--${name}`).trim();
    palette.typeface = style.fontFamily;
    onChange();
  }

  button.addEventListener("click", () => {
    const next = root.dataset.theme === "dark" ? "light" : "dark";
    chosen = next === systemTheme() ? null : next;
    withStorage((storage) => (chosen ? storage.setItem(KEY, chosen) : storage.removeItem(KEY)));
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}
