// The view over time: long-term control by credit, on a sequence of fading codewords.

import { allocate, warningsOf } from "./api.js";
import { axisUpTo, lines, steps, ticks } from "./charts.js";
import { correlated } from "./fading.js";
import { decibels, inDecibels, largest, mean, percent } from "./figures.js";
import * as link from "./link.js";
import { $, numberIn, reseeds, schemeColour } from "./page.js";
import { showSequenceCalls } from "./snippets.js";

export { load } from "./link.js";

const CODEWORDS = 1000, BLOCKS = 4;
const TIME = { low: 0, high: CODEWORDS, ticks: ticks(0, CODEWORDS, 5) };

reseeds("another", "seed");

const overTime = (values) => values.map((value, i) => [i + 1, value]);

function channel() {
  const rows = correlated({ codewords: CODEWORDS, blocks: BLOCKS, correlation: numberIn("correlation"), seed: numberIn("seed") });
  const dropped = 10 ** (-numberIn("drop") / 10);
  return rows.map((row, time) => row.map((gain) => +(time < CODEWORDS / 2 ? gain : gain * dropped).toPrecision(3)));
}

export async function ask() {
  link.showControls("long-term");
  const body = { gamma: channel(), ...link.fields("long-term") };
  const withCredit = { ...body, memory: numberIn("memory"), credit: 0 };
  showSequenceCalls(withCredit);
  const long = await allocate("long-term", withCredit);
  const short = await allocate("short-term", body);
  return { gamma: body.gamma, long, short, warnings: warningsOf(long, short) };
}

export function draw(answer) {
  if (!answer) {
    for (const id of ["fading-chart", "spending-chart", "average-chart", "summary"]) $(id).replaceChildren();
    return;
  }
  const { gamma, long, short } = answer, colour = schemeColour(long.scheme);
  const spent = long.mean_power.map((power) => power / long.power);
  drawFading(gamma.map(mean).map(decibels));
  drawSpending(spent, long.outage, colour);
  drawAverage(spent, colour);
  $("summary").textContent = summary(long, short);
}

function drawFading(levels) {
  const [low, high] = [5 * Math.floor(Math.min(...levels) / 5), 5 * Math.ceil(Math.max(...levels) / 5)];
  lines($("fading-chart"), [{ points: overTime(levels), colour: "var(--soft)", kind: "thin" }],
    TIME, { low, high, ticks: ticks(low, high, 4), label: (tick) => `${tick} dB` });
}

const BUDGET = { points: [[0, 1], [CODEWORDS, 1]], colour: "var(--ink)", kind: "dashed" };

function drawSpending(spent, silent, colour) {
  const axis = axisUpTo(largest([1, ...spent]), "×");
  const low = -0.1 * axis.high; // the silences hang below the zero line
  lines($("spending-chart"), [
    { points: steps(spent), colour, kind: "area" },
    { points: steps(silent.map((is) => is * low)), colour: "var(--bad)", kind: "area" },
    BUDGET,
  ], TIME, { ...axis, low });
}

function drawAverage(spent, colour) {
  let sum = 0;
  const averages = spent.map((power, i) => (sum += power) / (i + 1));
  lines($("average-chart"), [BUDGET, { points: overTime(averages), colour }], { ...TIME, title: "Codeword" }, axisUpTo(1, "×"));
}

function summary(long, short) {
  const power = mean(long.mean_power);
  const spent = power ? `spends ${inDecibels(power)} on average, of a budget of ${inDecibels(long.power)}` : "spends nothing";
  const silences = `Long-term control is silent on ${percent(mean(long.outage))} of the codewords, and ${spent}.`;
  if (!long.bler) return `${silences} Short-term control, on that budget, has an outage on ${percent(mean(short.outage))}.`;
  const unresolved = mean(long.bler_resolved.map((resolved, i) => !(resolved && short.bler_resolved[i])));
  return `${silences} What it sends just meets the target, so it is predicted to lose ${percent(mean(long.bler))} in all. `
    + `Short-term control, on that budget, misses the target on ${percent(mean(short.outage))} and loses ${percent(mean(short.bler))}.`
    + (unresolved ? ` The prediction is unresolved for ${percent(unresolved)} of the codewords.` : "");
}
