// The gains: typed, pasted, drawn with a pointer, or set with the keyboard.

import { bars, ticks } from "./charts.js";
import { independent, multipath } from "./fading.js";
import { decibels } from "./figures.js";
import { $, changed } from "./page.js";

const WIDE_SLOT = 273, FIRST_SEED = 0.85; // so that the page always opens on the same channel
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const inDb = () => $("unit").value === "gamma_db";
let axis, at, chosen = 0, stroke = null;

/** Return the typed gains. What is not a number stays text, for the API to name. */
export function typed() {
  const text = $("gains").value.replace(/^[\s[]+|[\s\];,]+$/g, "");
  const words = text.includes(";") ? text.replaceAll(",", ".").split(/\s*;\s*/) : text.split(/\s*,\s*|\s+/);
  return text ? words.map((word) => (word && Number.isFinite(+word) ? +word : word)) : [];
}

const levels = () => typed().map((gain) => (typeof gain !== "number" ? -Infinity : inDb() ? gain : decibels(Math.max(gain, 0))));
const fromDb = (level) => (inDb() ? +level.toFixed(1) : +(10 ** (level / 10)).toPrecision(3));
const asTyped = (gains) => gains.map(decibels).map(fromDb);

export function draw() {
  const values = levels();
  if (!stroke) {
    const top = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const high = Number.isFinite(top) ? 10 * Math.ceil((top + 1) / 10) : 10;
    axis = { low: high - 40, high, ticks: ticks(high - 40, high, 4), label: (tick) => `${tick} dB` };
  }
  chosen = clamp(chosen, 0, Math.max(values.length - 1, 0));
  at = bars($("gain-chart"), values, axis, chosen);
  const level = Math.max(values[chosen] ?? axis.low, axis.low).toFixed(1);
  Object.assign($("gain-chart"), {
    ariaValueMin: axis.low, ariaValueMax: axis.high, ariaValueNow: level, ariaValueText: `block ${chosen}, ${level} dB`,
  });
}

/** Fill in the first gains, and wire up the ways of changing them. */
export function start() {
  const chart = $("gain-chart");
  const set = (gains) => {
    $("gains").value = gains.join(", ");
    draw();
    changed();
  };
  const paint = (event) => {
    const box = chart.getBoundingClientRect(), gains = typed();
    const [position, level] = at(event.clientX - box.left, event.clientY - box.top);
    chosen = clamp(Math.round(position), 0, gains.length - 1);
    stroke.block ??= chosen;
    // A quick stroke skips blocks, so fill those since the last event.
    const from = stroke.block + Math.sign(chosen - stroke.block);
    gains.fill(fromDb(clamp(level, axis.low, axis.high)), Math.min(from, chosen), Math.max(from, chosen) + 1);
    stroke.block = chosen;
    set(gains);
  };
  chart.onpointerdown = (event) => {
    chart.setPointerCapture(event.pointerId);
    stroke = {};
    paint(event);
  };
  chart.onpointermove = (event) => stroke && paint(event);
  chart.onlostpointercapture = () => {
    stroke = null;
    draw();
  };
  chart.onkeydown = (event) => {
    const [move, raise] = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key] ?? [];
    if (move === undefined || !typed().length) return;
    event.preventDefault();
    chosen += move;
    if (raise) set(typed().with(chosen, fromDb(Math.max(levels()[chosen], axis.low) + raise)));
    else draw();
  };
  $("rayleigh").onclick = () => set(asTyped(independent(4)));
  $("slot").onclick = () => set(asTyped(multipath(WIDE_SLOT, Math.random())));
  $("gains").value ||= asTyped(multipath(WIDE_SLOT, FIRST_SEED)).join(", ");
}
