// The gains: typed or pasted, which the service reads; drawn with a pointer; or set with the keyboard.

import { call } from "./api.js";
import { bars, ticks } from "./charts.js";
import { independent, multipath, seeded } from "./fading.js";
import { decibels } from "./figures.js";
import { $, changed } from "./page.js";

const WIDE_SLOT = 273, FIRST_SEED = 0.85; // so that the page always opens on the same channel
const SLOP = 8; // pixels that a finger moves before it is drawing, and not scrolling
const chart = $("gain-chart"), earlier = []; // texts, to undo to
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const inDb = () => $("unit").value === "gamma_db";
let known, axis, at, chosen = 0, stroke = null, reads = 0;

const entered = () => ({ text: $("gains").value, unit: $("unit").value });
const isEntered = ({ text, unit }) => text === entered().text && unit === entered().unit;
const gains = () => (isEntered(known) ? known.gains : []);
const levels = () => gains().map((gain) => (inDb() ? gain : decibels(gain)));
const fromDb = (level) => (inDb() ? +level.toFixed(1) : +(10 ** (level / 10)).toPrecision(3));
const asTyped = (linear) => linear.map(decibels).map(fromDb);

/** Return the `gains` in the text, their `unit`, and the CSV reader's `warnings`. */
export async function read() {
  const own = ++reads;
  try {
    if (isEntered(known)) return known;
    const asked = entered(), bare = asked.text.replace(/^\s*\[([^[\]]*)\];?\s*$/, "$1"); // as programs print a list
    if (!bare.trim()) throw new Error("There are no gains. Give one for each resource block.");
    $("count").textContent = "Reading…";
    chart.classList.remove("given"); // so that it is dimmed like an old answer
    const reply = await call(`_gains${inDb() ? "?unit=db" : ""}`, bare);
    const found = { ...asked, gains: reply.gains.map((gain) => gain ?? -Infinity), warnings: reply.warnings };
    if (isEntered(asked)) known = found;
    return found;
  } finally {
    if (own === reads) draw();
  }
}

function draw() {
  const values = levels();
  chart.classList.add("given");
  $("count").textContent = values.length === 1 ? "1 gain was read." : `${values.length || "No"} gains were read.`;
  if (!stroke) {
    const top = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const high = Number.isFinite(top) ? 10 * Math.ceil((Math.min(top, 3000) + 1) / 10) : 10;
    axis = { low: high - 40, high, ticks: ticks(high - 40, high, 4), label: (tick) => `${tick} dB` };
  }
  chosen = clamp(chosen, 0, Math.max(values.length - 1, 0));
  at = bars(chart, values, axis, { chosen });
  const level = Math.max(values[chosen] ?? axis.low, axis.low).toFixed(1);
  Object.assign(chart, {
    ariaValueMin: axis.low, ariaValueMax: axis.high, ariaValueNow: level, ariaValueText: `block ${chosen}, ${level} dB`,
  });
}

function write(values) {
  $("gains").value = values.join(", ").replaceAll("Infinity", "Inf");
  known = { ...entered(), gains: values };
}

/** Replace the gains. Unless this goes on with a stroke, it is a step to undo. */
function set(values, isNewStep = true) {
  if (isNewStep) earlier.push(entered());
  $("undo").disabled = false;
  write(values);
  draw();
  changed();
}

function undo() {
  if (!earlier.length) return;
  ({ text: $("gains").value, unit: $("unit").value } = earlier.pop());
  $("undo").disabled = !earlier.length;
  changed();
}

function pointed({ clientX, clientY }) {
  const box = chart.getBoundingClientRect();
  return at(clientX - box.left, clientY - box.top);
}

function paint(event) {
  const [position, level] = pointed(event), values = [...gains()], isFirst = stroke.block === undefined;
  chosen = clamp(Math.round(position), 0, values.length - 1);
  // A quick stroke skips blocks, so fill those since the last event.
  const from = isFirst ? chosen : stroke.block + Math.sign(chosen - stroke.block);
  values.fill(fromDb(clamp(level, axis.low, axis.high)), Math.min(from, chosen), Math.max(from, chosen) + 1);
  stroke.block = chosen;
  set(values, isFirst);
}

chart.onpointerdown = (event) => {
  const [position, level] = at ? pointed(event) : [];
  const isInside = position > -0.5 && position < gains().length - 0.5 && level >= axis.low && level <= axis.high;
  if (event.button || !isInside || !gains().length) return;
  chart.setPointerCapture(event.pointerId);
  stroke = { start: event };
  if (event.pointerType === "mouse") paint(event);
};
chart.onpointermove = (event) => {
  if (!stroke) return;
  if (stroke.block === undefined) {
    const [across, down] = ["clientX", "clientY"].map((side) => Math.abs(event[side] - stroke.start[side]));
    if (across < Math.max(down, SLOP)) return;
    paint(stroke.start);
  }
  paint(event);
};
chart.onlostpointercapture = () => {
  stroke = null;
  draw();
};
chart.onkeydown = (event) => {
  if (event.key === "z" && (event.ctrlKey || event.metaKey)) return undo();
  const [move, raise] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
  if (move === undefined || !gains().length) return;
  event.preventDefault();
  chosen += move;
  if (raise) set(gains().with(chosen, fromDb(Math.max(levels()[chosen], axis.low) + raise)));
  else draw();
};
$("undo").onclick = undo;
$("rayleigh").onclick = () => set(asTyped(independent(4)));
$("slot").onclick = () => set(asTyped(multipath(WIDE_SLOT, Math.random)));

write(asTyped(multipath(WIDE_SLOT, seeded(FIRST_SEED))));
$("gains").defaultValue = known.text;
