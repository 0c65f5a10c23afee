// Switch between the views, and ask for the API key when the service wants one.

import * as allocate from "./allocate.js";
import { key } from "./api.js";
import * as outage from "./outage.js";
import { $, showError } from "./page.js";

const views = { allocate, outage };
const loaded = new Set();
let width = innerWidth;

async function show() {
  const current = location.hash === "#outage" ? "outage" : "allocate";
  for (const name of Object.keys(views)) {
    $(`${name}-view`).hidden = name !== current;
    $(`to-${name}`).ariaCurrent = name === current ? "page" : null;
  }
  try {
    if (!loaded.has(current)) await views[current].load();
    loaded.add(current);
    $("key-form").hidden = true;
    await views[current].update();
  } catch (error) {
    showError(error);
  }
}

$("key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set($("key").value);
  show();
};
addEventListener("hashchange", () => {
  loaded.delete("outage"); // a table may have been calibrated since
  show();
});
addEventListener("resize", () => {
  if (width !== innerWidth) show();
  width = innerWidth;
});
show();
