// What all views do to the page. Text is only ever set as text.

export const $ = (id) => document.getElementById(id);

/** Return the number in a field. An empty one stays text, for the API to name. */
export const numberIn = (id) => $(id).value && +$(id).value;

/** Report a change that was not typed, such as a stroke on a chart. */
export const changed = () => $("controls").dispatchEvent(new Event("input"));

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const inRed = (text) => element("b", { className: "short" }, text);

export function coloured(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

export function tableRow(name, colour, ...cells) {
  const heading = element("th", { scope: "row" }, name);
  return coloured(element("tr", {}, heading, ...cells.map((cell) => element("td", {}, cell))), colour);
}

export function showWarnings(warnings = []) {
  $("warnings").hidden = !warnings.length;
  $("warnings").replaceChildren(...warnings.map((text) => element("p", {}, element("b", {}, "Warning: "), text)));
}

export function showError(error) {
  $("error").hidden = !error;
  $("error").textContent = error?.message ?? "";
}
