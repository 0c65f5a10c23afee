// Keep the current view in step with the controls, and ask for the API key when it is needed.
//
// A view has three steps: `load` fills its controls, `ask` calls the service, and `draw` shows the
// answer, or clears the view if there is none. An answer that is only partial has an `error`,
// and one whose input may not mean what was intended has `warnings`.

import * as address from "./address.js";
import * as allocate from "./allocate.js";
import { abandon, key } from "./api.js";
import * as cell from "./cell.js";
import { showError, showWarnings } from "./notices.js";
import * as outage from "./outage.js";
import { $ } from "./page.js";
import * as sequence from "./sequence.js";
import { showNoCalls } from "./snippets.js";

const views = new Map(Object.entries({ allocate, cell, sequence, outage }));
const current = () => (views.has(address.view()) ? address.view() : "allocate");
const dim = (isPending) => (document.querySelector("main").ariaBusy = isPending);
let turn = 0, timer = null, width = innerWidth;

async function refresh() {
  const own = ++turn, view = views.get(current());
  let answer, error;
  dim(true);
  try {
    await view.load?.();
    if (own !== turn) return;
    abandon();
    answer = await view.ask();
    error = answer.error;
  } catch (caught) {
    error = caught;
  }
  if (own !== turn) return; // a slow reply must not replace a later one
  $("key-form").hidden = error?.status !== 401;
  showError(error);
  showWarnings([...address.unmet, ...(answer?.warnings ?? [])]);
  if (!answer) showNoCalls();
  view.draw(answer);
  dim(timer !== null);
}

function refreshSoon() {
  dim(true);
  timer ??= setTimeout(() => {
    timer = null;
    refresh();
  }, 60);
}

function switchView() {
  for (const part of document.querySelectorAll("[data-views]")) part.hidden = !part.dataset.views.includes(current());
  for (const name of views.keys()) $(`to-${name}`).ariaCurrent = name === current() ? "page" : null;
  address.unmet.clear();
  address.restore();
  outage.load.forget(); // a table may have been calibrated since
  refresh();
}

$("controls").oninput = $("controls").onchange = () => {
  address.saveSoon();
  refreshSoon();
};
$("controls").onsubmit = (event) => event.preventDefault();
$("key-form").onsubmit = (event) => {
  event.preventDefault();
  key.set($("key").value);
  refresh();
};
addEventListener("click", address.save); // before a link is followed
addEventListener("hashchange", switchView);
addEventListener("resize", () => {
  if (width !== innerWidth) refreshSoon();
  width = innerWidth;
});
switchView();
