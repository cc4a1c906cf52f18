// The list of tags. Rows are kept and changed in place, so focus and clicks survive an update.

import { byId, elided, html, say } from "./dom.js";
import { coordinates, duration, STATUS } from "./format.js";

const byName = new Intl.Collator(undefined, { numeric: true }).compare;

// Case, spaces at the ends and the width of a character make no difference to the filter.
const folded = (text) => text.normalize("NFKC").trim().toLowerCase();

function emptiness({ tags, isReplay }, shown) {
  if (tags.size) return shown ? "" : "No match: no tag has that in its name.";
  return isReplay ? "No tag was heard at this time." : "No tag has been heard yet.";
}

function summary(tag, isReference, now) {
  const { position, status } = tag.fix;
  if (tag.isStale(now)) return `${duration(now - tag.heard)} ago`;
  if (isReference) return "reference";
  if (!position) return STATUS[status];
  return coordinates(position) + (status === "ok" ? "" : " ?");
}

export class TagList {
  #rows = new Map();
  #onSelect;

  constructor(onSelect) {
    this.#onSelect = onSelect;
  }

  show(scene, now) {
    const { tags, selected } = scene;
    this.#matchRowsTo(tags);
    const wanted = folded(byId("filter").value);
    let shown = 0;
    for (const [name, row] of this.#rows) {
      const tag = tags.get(name);
      const button = row.firstChild;
      row.hidden = !folded(name).includes(wanted);
      shown += !row.hidden;
      button.className = tag.fix.status + (tag.isStale(now) ? " stale" : "");
      button.setAttribute("aria-pressed", tag === selected);
      say(button.lastChild, summary(tag, scene.isReference(tag), now));
    }
    say(byId("tag-count"), tags.size ? String(tags.size) : "");
    say(byId("no-tags"), emptiness(scene, shown));
    byId("no-tags").hidden = shown > 0;
    byId("filter").hidden = tags.size < 10 && !byId("filter").value;
  }

  #matchRowsTo(tags) {
    for (const [name, row] of this.#rows) {
      if (tags.has(name)) continue;
      row.remove();
      this.#rows.delete(name);
    }
    if (this.#rows.size === tags.size) return;
    let next = null;
    for (const name of [...tags.keys()].sort(byName).reverse()) {
      if (!this.#rows.has(name)) this.#rows.set(name, byId("tags").insertBefore(this.#newRow(name), next));
      next = this.#rows.get(name);
    }
  }

  #newRow(name) {
    const cells = [html("span", { class: "name" }, elided(name)), html("span", { class: "value" })];
    const button = html("button", { title: name }, ...cells);
    button.addEventListener("click", () => this.#onSelect(name));
    return html("li", {}, button);
  }
}
