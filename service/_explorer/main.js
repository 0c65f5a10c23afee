// Keep the current view in step with the controls, and ask for the API key when it is needed.
//
// A view has three steps: `load` fills its controls, `ask` calls the service, and `draw` shows the
// answer, or clears the view if there is none. An answer that is only partial has an `error`,
// and one that the service has doubts about has `warnings`.

import * as allocate from "./allocate.js";
import { key } from "./api.js";
import * as outage from "./outage.js";
import { $, showError, showWarnings } from "./page.js";
import * as sequence from "./sequence.js";

const views = new Map(Object.entries({ allocate, sequence, outage }));
const current = () => (views.has(location.hash.slice(1)) ? location.hash.slice(1) : "allocate");
let turn = 0, timer = null, width = innerWidth;

async function refresh() {
  const own = ++turn, view = views.get(current());
  let answer, error;
  try {
    await view.load();
    if (own === turn) answer = await view.ask();
    error = answer?.error;
  } catch (caught) {
    error = caught;
  }
  if (own !== turn) return; // a slow reply must not replace a later one
  $("key-form").hidden = error?.status !== 401;
  showError(error);
  showWarnings(answer?.warnings);
  view.draw(answer);
}

function refreshSoon() {
  timer ??= setTimeout(() => {
    timer = null;
    refresh();
  }, 60);
}

function switchView() {
  for (const part of document.querySelectorAll("[data-views]")) part.hidden = !part.dataset.views.includes(current());
  for (const name of views.keys()) $(`to-${name}`).ariaCurrent = name === current() ? "page" : null;
  outage.load.forget(); // a table may have been calibrated since
  refresh();
}

$("controls").oninput = $("controls").onchange = refreshSoon;
$("controls").onsubmit = (event) => event.preventDefault();
$("key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set($("key").value);
  refresh();
};
addEventListener("hashchange", switchView);
addEventListener("resize", () => {
  if (width !== innerWidth) refreshSoon();
  width = innerWidth;
});
switchView();
