// The outage view: short- and long-term curves from the loaded threshold tables.

import { call, curl, keywords } from "./api.js";
import { lines, ticks } from "./charts.js";
import { $, beginUpdate, coloured, element, showCalls, showError, tableRow } from "./page.js";

const DEEPEST = -6, MARKED = -4;
const OTHER_COLOURS = ["#8c564b", "#7b52d3", "#d1382f", "#17a5bd", "#8a9a1b"];
let links = new Map();

const linkName = (table) => `${table.constellation}, B = ${table.blocks}, R = ${table.rate}, ${table.fading}`;
const isDefault = (table) => (table.beta === null || table.tuned) && table.information === "exact";

function tableName({ scheme, beta, tuned, information }) {
  const ceiling = beta === null ? "" : `, β = ${beta}${tuned ? " (tuned)" : ""}`;
  return scheme + ceiling + (information === "exact" ? "" : ", approximate");
}

function query({ constellation, blocks, rate, fading, scheme, beta, kappa, alpha, tuned, information }) {
  const fields = { constellation, blocks, rate, fading, scheme, beta: tuned ? null : beta, kappa, alpha, information };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== null));
}

const path = (table) => `v1/outage?${new URLSearchParams(query(table))}`;

export async function load() {
  const { thresholds } = await call("v1/thresholds");
  const before = $("link").value || "qpsk, B = 4, R = 1, rayleigh";
  links = Map.groupBy(thresholds, linkName);
  $("link").replaceChildren(...[...links.keys()].map((name) => new Option(name, name, false, name === before)));
  $("link").onchange = listTables;
  $("curves").onchange = update;
  listTables();
}

function listTables() {
  let others = 0;
  $("tables").replaceChildren(...(links.get($("link").value) ?? []).map((table, i, all) => {
    const colour = isDefault(table) ? `var(--${table.scheme})` : OTHER_COLOURS[others++ % OTHER_COLOURS.length];
    const checked = isDefault(table) || !all.some(isDefault);
    const box = coloured(element("input", { type: "checkbox", checked, table, colour }), colour);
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

export async function update() {
  const isLatest = beginUpdate();
  const boxes = [...$("tables").querySelectorAll(":checked")];
  const [{ value: curves = [], reason }] = await Promise.allSettled([Promise.all(boxes.map(({ table }) => call(path(table))))]);
  if (!isLatest()) return;
  showError(reason);
  const first = boxes[0]?.table;
  showCalls(first ? curl(path(first)) : "", first ? `import allocators

table = allocators.threshold_table(${keywords(query(first))})
curve = table.outage()
print(curve.power, curve.short_term, curve.long_term)` : "");

  const drawn = curves.map((curve, i) => ({ short: points(curve, "short_term"), long: points(curve, "long_term"), table: curve.table, colour: boxes[i].colour }));
  plot(drawn.toReversed().flatMap(({ short, long, colour }) => [{ points: short, colour }, { points: long, colour, dashed: true }]));
  $("crossings").replaceChildren(...drawn.map(({ table, colour, short, long }) => {
    const [a, b] = [short, long].map((pairs) => (table.least_outage > 10 ** MARKED ? NaN : crossing(pairs, MARKED)));
    return tableRow(tableName(table), colour, ...[a, b, a - b].map((level) => (isNaN(level) ? "not resolved" : `${level.toFixed(2)} dB`)));
  }));
}

function plot(series) {
  const visible = series.flatMap((curve) => curve.points).filter(([, depth]) => depth < -0.1 && depth >= DEEPEST).map(([power]) => power);
  const [low, high] = visible.length ? [Math.floor(Math.min(...visible)) - 1, Math.ceil(Math.max(...visible)) + 1] : [0, 20];
  const label = (depth) => (depth ? `10⁻${"⁰¹²³⁴⁵⁶⁷⁸⁹"[-depth]}` : 1);
  lines($("outage-chart"), series,
    { low, high, ticks: ticks(low, high, 8), title: "Mean power P (dB)" },
    { low: DEEPEST, high: 0, ticks: ticks(DEEPEST, 0, -DEEPEST), label });
}
