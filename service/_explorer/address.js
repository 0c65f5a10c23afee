// The address holds the view, and every setting that differs from its default: #view?id=value&...
// That part of an address is never sent to a server. The API key is no setting.

import { $ } from "./page.js";

let timer;

/** What the address asked for, and the page does not offer. */
export const unmet = new Set();

const parts = () => location.hash.slice(1).split(/\?(.*)/s);
export const view = () => parts()[0];

/** Yield the controls that are ready, even those that an earlier one's change has just made. */
function* settings() {
  for (const control of $("controls").elements) {
    if (control.matches("input, textarea, select:has(option)")) yield control;
  }
}

const valueOf = (control) => (control.type === "checkbox" ? `${control.checked}` : control.value);

function defaultOf(control) {
  if (control.options) return (control.querySelector("[selected]") ?? control.options[0]).value;
  return control.type === "checkbox" ? `${control.defaultChecked}` : control.defaultValue;
}

/** Give the links to the other views the same settings, since one may be opened in a new tab. */
function updateLinks() {
  const query = parts()[1] ? `?${parts()[1]}` : "";
  for (const link of document.querySelectorAll("a[href^='#']")) link.setAttribute("href", link.hash.split("?")[0] + query);
}

export function restore() {
  clearTimeout(timer);
  updateLinks();
  const wanted = new URLSearchParams(parts()[1]);
  for (const control of settings()) {
    const value = wanted.get(control.id) ?? defaultOf(control);
    if (value === valueOf(control)) continue;
    Object.assign(control, control.type === "checkbox" ? { checked: value === "true" } : { value });
    if (valueOf(control) !== value && control.options) {
      control.value = defaultOf(control);
      unmet.add(`The address asks for '${value}' as the ${control.id}, which is not offered here. This is ${control.value} instead.`);
    }
    control.onchange?.();
  }
}

/** Write the settings into the address, and into the links to the other views. */
export function save() {
  clearTimeout(timer);
  const state = new URLSearchParams(parts()[1]);
  for (const control of settings()) {
    if (valueOf(control) === defaultOf(control)) state.delete(control.id);
    else state.set(control.id, valueOf(control));
  }
  const query = state.size ? `?${state}` : "";
  if ((parts()[1] ?? "") !== query.slice(1)) history.replaceState(null, "", `#${view() || "allocate"}${query}`);
  updateLinks();
}

/** Browsers allow only a few changes of address a second. */
export function saveSoon() {
  unmet.clear();
  clearTimeout(timer);
  timer = setTimeout(save, 150);
}

/** Let `fill` give some controls their options, and then choose those that the address names. */
export function refill(fill) {
  save();
  fill();
  restore();
}
