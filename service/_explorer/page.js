// What all views do to the page. Text is only ever set as text.

export const $ = (id) => document.getElementById(id);

/** Return the number in a control, or refuse it under the control's own name. */
export function numberIn(id) {
  const { value, validity, labels, ariaLabel, min, max } = $(id);
  if (validity.valid) return +value;
  throw new Error(`${ariaLabel ?? labels[0].textContent.trim()} must be a number from ${min} to ${max}.`);
}

/** Report a change that was not typed, such as a stroke on a chart. */
export const changed = () => $("controls").dispatchEvent(new Event("input"));

/** Let a button draw a new seed into a hidden control, which the address then keeps. */
export function reseeds(button, control) {
  $(button).onclick = () => {
    $(control).value = Math.random().toFixed(6);
    changed();
  };
}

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

/** The service lists the schemes, so one may have no colour of its own in the style sheet. */
export const schemeColour = (scheme) => `var(--${scheme}, var(--ink))`;

export function tableRow(name, colour, ...cells) {
  const heading = element("th", { scope: "row" }, name);
  return coloured(element("tr", {}, heading, ...cells.map((cell) => element("td", {}, cell))), colour);
}
