// What both views do to the page. Text is only ever set as text.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function coloured(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

export function tableRow(name, colour, ...cells) {
  const heading = element("th", { scope: "row" }, name);
  return coloured(element("tr", {}, heading, ...cells.map((cell) => element("td", {}, cell))), colour);
}

export function showCalls(curl, python) {
  $("curl").textContent = curl;
  $("python").textContent = python;
}

export function showError(error) {
  $("error").hidden = !error;
  $("error").textContent = error?.message ?? "";
  if (error?.status === 401) $("key-form").hidden = false;
}

let turn = 0;

/** Return a test of whether no later update has begun, so that a slow reply is dropped. */
export function beginUpdate() {
  const own = ++turn;
  return () => own === turn;
}
