// Names come from site files and from the air, so text enters the page only as text nodes.

import { headAndTail } from "./format.js";

const SVG = "http://www.w3.org/2000/svg";

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS(SVG, tag), attributes, children);

/** Set a node's text, and leave it alone if that is what it says already. */
export function say(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** A name that loses its middle where it does not fit, and shows whole under the pointer. */
export function elided(name) {
  const parts = headAndTail(name).map((part) => html("span", {}, part));
  return html("span", { class: "elided", title: name, dir: "auto" }, ...parts);
}

/** Make a list say these texts. Items stay, and so does any text that the user has selected. */
export function sayAll(list, texts) {
  const items = new Map([...list.children].map((item) => [item.textContent, item]));
  for (const [text, item] of items) if (!texts.includes(text)) item.remove();
  for (const text of new Set(texts)) if (!items.has(text)) list.append(html("li", {}, text));
}
