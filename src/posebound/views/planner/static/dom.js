// Making elements. Text always becomes a text node, so a name from a scenario is never read as markup.

export const $ = (selector) => document.querySelector(selector);
export const $$ = (selector) => [...document.querySelectorAll(selector)];

export const el = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const isAbsent = (value) => value === null || value === undefined || value === false;

/** Replace a node's children. They may be nested in arrays, and those that are null or false are left out. */
export function fill(node, ...children) {
  node.replaceChildren();
  for (const child of children.flat(Infinity)) if (!isAbsent(child)) node.append(child);
  return node;
}

function filled(node, attributes, children) {
  for (const [key, value] of Object.entries(attributes)) {
    if (key === "style") Object.assign(node.style, value);
    else if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (!isAbsent(value)) node.setAttribute(key, value);
  }
  return fill(node, children);
}

export const classes = (flags) => Object.keys(flags).filter((name) => flags[name]).join(" ");

export function table(headings, rows) {
  const head = headings && el("thead", {}, el("tr", {}, headings.map((text) => el("th", {}, text))));
  return el("table", {}, head, el("tbody", {}, rows));
}

export const row = (cells, attributes = {}) => el("tr", attributes, cells.map((cell) => el("td", {}, cell)));

/** A number without the noise of floating point. */
export const tidy = (value, decimals = 6) => Number(value.toFixed(decimals)) + 0;
