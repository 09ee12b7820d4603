// Elements are built from text alone, never from markup, so a name cannot become a tag.

function fill(element, attributes, children) {
  set(element, attributes);
  element.append(...children);
  return element;
}

export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

const shown = new WeakMap();

// Redraw only on a change, so that focus, scrolling and selected text survive each poll.
export function show(parent, data, draw) {
  const text = JSON.stringify(data);
  if (shown.get(parent) !== text) parent.replaceChildren(...draw(data));
  shown.set(parent, text);
}
