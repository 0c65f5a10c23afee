// The cell's view: one slot's schedule, beside a greedy scheduler's.

import { allocate, warningsOf } from "./api.js";
import { axisUpTo, bars, strips } from "./charts.js";
import { multipath, seeded } from "./fading.js";
import { decibels, inDecibels, largest, percent, sum } from "./figures.js";
import { greedily } from "./greedy.js";
import { SUBCARRIERS } from "./link.js";
import { $, numberIn, reseeds, tableRow } from "./page.js";
import { showCellCalls } from "./snippets.js";

const SNRS = [24, 18, 12, 7, 2, -3]; // dB, each user's mean at the nominal power
const DEMANDS = [2, 0.5, 1.5, 0.4, 1, 0.6]; // its backlog over the mean
const BLOCKS = 52, GROUP = 4, SYMBOLS = 12, DELAY_SPREAD = 150e-9;
const LOWEST = -15, HIGHEST = 6; // dB around a user's mean, for its strip

const userColour = (user) => `var(--user-${user})`;
const withMinus = (number) => `${number}`.replace("-", "−");

reseeds("another-cell", "cell-seed");

export async function ask() {
  const random = seeded(numberIn("cell-seed")), means = SNRS.map((snr) => 10 ** (snr / 10));
  const cell = {
    symbols: SYMBOLS, resources: SUBCARRIERS * SYMBOLS, group_size: GROUP, power_range: $("range").value,
    weights: means.map((snr) => +(1 / Math.log2(1 + snr)).toPrecision(2)),
    backlog: DEMANDS.map((demand) => demand * numberIn("load")),
    gamma: means.map((snr) => multipath(BLOCKS, random, DELAY_SPREAD).map((gain) => +(gain * snr).toPrecision(3))),
  };
  showCellCalls(cell);
  const [sent, greedy] = await Promise.all([allocate("schedule", cell), greedily(cell)]);
  return { cell, sent, greedy, warnings: warningsOf(sent, greedy) };
}

/** Return each user's bits that are predicted to arrive. */
const delivered = ({ backlog }, { tbs, bler }) => tbs.map((bits, user) => Math.min(bits, backlog[user]) * (1 - bler[user]));

export function draw(answer) {
  if (!answer) {
    for (const id of ["user-chart", "grant-chart", "advantage", "grants"]) $(id).replaceChildren();
    return;
  }
  const { cell, sent, greedy } = answer;
  strips($("user-chart"), cell.gamma.map((row, user) => row.map((gain, block) => ({
    height: Math.min(Math.max((decibels(gain) - SNRS[user] - LOWEST) / (HIGHEST - LOWEST), 0.04), 1),
    colour: sent.resources[user][block] ? userColour(user) : null,
    title: `User ${user}, block ${block}: ${inDecibels(gain)}`,
  }))), (user) => `User ${user}`);

  const owners = cell.gamma[0].map((_, block) => sent.resources.findIndex((row) => row[block]));
  const powers = owners.map((user, block) => sent.powers[user]?.[block] ?? 0);
  bars($("grant-chart"), powers, axisUpTo(largest([1, ...powers]), "×"), { colours: owners.map(userColour) });

  const served = [sent, greedy].map((reply) => delivered(cell, reply));
  $("grants").replaceChildren(...SNRS.map((snr, user) => {
    const blocks = owners.filter((owner) => owner === user).length, backlog = cell.backlog[user];
    const grant = blocks ? [sent.mcs[user], withMinus(`${(Math.round(10 * decibels(sent.mean_power[user])) / 10).toFixed(1)} dB`)] : ["–", "–"];
    const shares = served.map((bits) => percent(bits[user] / backlog));
    return tableRow(`${user} (${withMinus(snr)} dB)`, userColour(user), blocks, ...grant, backlog.toLocaleString("en"), ...shares);
  }));
  $("advantage").textContent = advantage(answer, served);
}

function advantage({ cell, sent, greedy }, served) {
  const ratio = ([own, theirs]) => own / theirs;
  const more = (factor) => `${percent(Math.abs(factor - 1))} ${factor >= 1 ? "more" : "fewer"}`;
  const weighted = ratio(served.map((bits) => sum(bits.map((own, user) => own * cell.weights[user]))));
  const energy = ratio([sent, greedy].map(({ powers }) => sum(powers.flat())));
  const spent = Math.abs(energy - 1) < 0.01 ? "the same" : energy < 1 ? `${inDecibels(1 / energy)} less` : `${inDecibels(energy)} more`;
  const range = cell.power_range === "free" ? "free power" : "the nr power range";
  return `In this one slot, with exact gains and ${range}, the schedule delivers ${more(weighted)} weighted bits than `
    + `a greedy scheduler with equal power, and ${more(ratio(served.map(sum)))} bits in all. It spends ${spent} energy.`;
}
