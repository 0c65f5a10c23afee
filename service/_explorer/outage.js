// The outage view: short- and long-term curves from the loaded threshold tables.

import { refill } from "./address.js";
import { call, kept } from "./api.js";
import { lines, ticks } from "./charts.js";
import { $, coloured, element, schemeColour, tableRow } from "./page.js";
import { showOutageCalls } from "./snippets.js";

const DEEPEST = -6, MARKED = -4, FIRST_LINK = "qpsk, B = 4, R = 1, rayleigh";
const OTHER_COLOURS = ["#8c564b", "#7b52d3", "#d1382f", "#17a5bd", "#8a9a1b"];
let links = new Map();

const linkName = (table) => `${table.constellation}, B = ${table.blocks}, R = ${+table.rate.toPrecision(6)}, ${table.fading}`;
const isDefault = (table) => (table.beta === null || table.tuned) && table.information === "exact";

function tableName({ scheme, beta, tuned, information }) {
  const ceiling = beta === null ? "" : `, β\u00a0=\u00a0${+beta.toPrecision(6)}${tuned ? " (tuned)" : ""}`;
  return scheme + ceiling + (information === "exact" ? "" : ", approximate");
}

function query({ constellation, blocks, rate, fading, scheme, beta, kappa, alpha, tuned, information }) {
  const fields = { constellation, blocks, rate, fading, scheme, beta: tuned ? null : beta, kappa, alpha, information };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));
}

const path = (table) => `v1/outage?${new URLSearchParams(query(table))}`;

export const load = kept(async () => {
  const { thresholds } = await call("v1/thresholds");
  links = Map.groupBy(thresholds, linkName);
  $("link").onchange = listTables;
  refill(() => {
    $("link").replaceChildren(...[...links.keys()].map((name) => new Option(name, name, name === FIRST_LINK, name === FIRST_LINK)));
    listTables();
  });
});

function listTables() {
  let others = 0;
  $("tables").replaceChildren(...(links.get($("link").value) ?? []).map((table, i, all) => {
    const colour = isDefault(table) ? schemeColour(table.scheme) : OTHER_COLOURS[others++ % OTHER_COLOURS.length];
    const defaultChecked = isDefault(table) || !all.some(isDefault);
    const id = ["curve", table.scheme, table.beta, table.kappa, table.alpha, table.information].filter(Boolean).join("-");
    const box = coloured(element("input", { type: "checkbox", id, defaultChecked, table, colour }), colour);
    return element("label", {}, box, tableName(table));
  }));
}

/** Return [dB, log10 outage] pairs. Zero outage lies below the chart. */
const points = (curve, kind) => curve.power_db
  .map((power, i) => [power, curve[kind][i]])
  .filter(([, outage]) => outage !== null)
  .map(([power, outage]) => [power, Math.max(Math.log10(outage), DEEPEST - 1)]);

function crossing(pairs, level) {
  const i = pairs.findIndex(([, depth]) => depth <= level);
  if (i < 1) return NaN;
  const [[x0, y0], [x1, y1]] = [pairs[i - 1], pairs[i]];
  return x0 + ((x1 - x0) * (level - y0)) / (y1 - y0);
}

export async function ask() {
  const boxes = [...$("tables").querySelectorAll(":checked")];
  showOutageCalls(boxes.map(({ table }) => query(table)));
  return Promise.all(boxes.map(async ({ table, colour }) => {
    const curve = await call(path(table));
    return { short: points(curve, "short_term"), long: points(curve, "long_term"), table: curve.table, colour };
  }));
}

export function draw(curves = []) {
  plot(curves.toReversed().flatMap(({ short, long, colour }) => [{ points: short, colour }, { points: long, colour, kind: "dashed" }]));
  $("crossings").replaceChildren(...curves.map(({ table, colour, short, long }) => {
    const [a, b] = [short, long].map((pairs) => (table.least_outage > 10 ** MARKED ? NaN : crossing(pairs, MARKED)));
    return tableRow(tableName(table), colour, ...[a, b, a - b].map((level) => (isNaN(level) ? "not resolved" : `${level.toFixed(2)}\u00a0dB`)));
  }));
}

function plot(series) {
  const visible = series.flatMap((curve) => curve.points).filter(([, depth]) => depth < -0.1 && depth >= DEEPEST).map(([power]) => power);
  const [low, high] = visible.length ? [Math.floor(Math.min(...visible)) - 1, Math.ceil(Math.max(...visible)) + 1] : [0, 20];
  const label = (depth) => (depth ? `10⁻${"⁰¹²³⁴⁵⁶⁷⁸⁹"[-depth]}` : 1);
  lines($("outage-chart"), series,
    { low, high, ticks: ticks(low, high, 8), title: "Mean power (dB)" },
    { low: DEEPEST, high: 0, ticks: ticks(DEEPEST, 0, -DEEPEST), label });
}
