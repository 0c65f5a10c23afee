// Each code block's margin: how far its SNR lies above what the target needs.
//
// No reply lists the code blocks, so the service judges, for each, a slot in which all of them
// meet that one's SNRs. Only NR's order of filling is known here, and nothing of the decoder.

import { allocate, call } from "./api.js";
import { blockAxis, stretches, ticks } from "./charts.js";
import { decibels, inDecibels } from "./figures.js";
import { SUBCARRIERS } from "./link.js";
import { $, coloured, element, schemeColour } from "./page.js";

const WIDEST = 20; // dB; a dead or a perfect code block is drawn at the edge

/** Return the blocks that the channel uses from `start` to `stop` lie on, in the order of sending. */
function visits(start, stop, blocks) {
  const first = Math.floor(start / SUBCARRIERS);
  return Array.from({ length: Math.ceil(stop / SUBCARRIERS) - first }, (_, i) => ({
    block: (first + i) % blocks,
    uses: Math.min(stop, (first + i + 1) * SUBCARRIERS) - Math.max(start, (first + i) * SUBCARRIERS),
  }));
}

/** Return the margins in dB under one scheme's answer to `body`, or null if it has none. */
export async function ask(body, result) {
  const { scheme, powers, blocks, mcs, tbs, code_blocks: count } = result ?? {};
  if (!count || !result.mean_power) return null;
  const gains = body.gamma ?? body.gamma_db.map((level) => 10 ** (level / 10));
  const snrs = gains.map((gain, block) => +(gain * powers[block]).toPrecision(6));
  const uses = blocks * body.resources, edge = (index) => Math.round((index * uses) / count);
  const rows = Array.from({ length: count }, (_, index) => visits(edge(index), edge(index + 1), blocks));
  const longest = Math.max(...rows.map((row) => row.length));
  const matrix = (entry) => rows.map((row) => Array.from({ length: longest }, (_, i) => (row[i] ? entry(row[i]) : 0)));
  const sent = { mcs, tbs, mcs_table: body.mcs_table, target_bler: body.target_bler };
  const [judged, flat] = await Promise.all([
    call("v1/evaluate", {
      gamma: matrix(({ block }) => snrs[block]), resources: matrix((visit) => count * visit.uses),
      blocks: longest, symbols: count, ...sent,
    }),
    allocate("min-power", { gamma: [1], resources: uses, symbols: 0, ...sent }),
  ]);
  if (flat.outage) return null;
  const margins = judged.effective_snr.map((snr) => decibels((snr ?? Infinity) / flat.mean_power));
  return { scheme, mcs, power: result.mean_power, blocks, margins, weakest: margins.indexOf(Math.min(...margins)), length: (blocks * body.symbols) / count };
}

const isShort = (margin) => margin < -0.005;
const clamped = (margin) => Math.min(Math.max(margin, -WIDEST), WIDEST);
const signed = (margin) => `${isShort(margin) ? "−" : "+"}${Math.abs(margin).toFixed(2).replace("Infinity", "∞")}\u00a0dB`;

/** Return the middle of the stretch that a code block meets most often. All is counted in blocks. */
const middle = (start, length, blocks) => (length % blocks ? (start + (length % blocks) / 2) % blocks : blocks / 2) - 0.5;

/** Return the stretch that a code block covers: in two parts, if it runs on into the next symbol. */
function spans(start, length, blocks) {
  const from = start % blocks, to = from + length;
  const parts = length >= blocks ? [[0, blocks]] : to > blocks ? [[from, blocks], [0, to - blocks]] : [[from, to]];
  return parts.map((part) => part.map((edge) => edge - 0.5));
}

function inWords({ scheme, mcs, margins, weakest }, withMcs) {
  const name = withMcs ? `${scheme} at MCS ${mcs}` : scheme, least = signed(margins[weakest]);
  return margins.length > 1 ? `${name}: ${margins.filter(isShort).length} of ${margins.length} below 0, weakest ${least}` : `${name}: ${least}`;
}

/** Say what the margins cost, where the schemes spend what they need and not one budget. */
function cost(answers) {
  const [cheap, dear] = answers.toSorted((a, b) => a.power - b.power);
  if (!dear || decibels(dear.power / cheap.power) < 0.005) return "";
  const saving = inDecibels(dear.power / cheap.power);
  return `Both just meet the target, but ${cheap.scheme} spends ${saving} less than ${dear.scheme}: margin beyond the need is wasted power.`;
}

export function draw(answers = [], question = "") {
  const shown = answers.filter(Boolean);
  $("margins").hidden = !shown.length;
  if (!shown.length) return;
  const items = shown.toReversed().flatMap(({ scheme, blocks, margins, weakest, length }) => margins.map((margin, index) => ({
    middle: middle(index * length, length, blocks),
    spans: index === weakest ? spans(index * length, length, blocks) : [],
    value: clamped(margin),
    colour: schemeColour(scheme),
    title: `${scheme}, code block ${index}: ${signed(margin)}`,
  })));
  const values = items.map(({ value }) => value);
  const [low, high] = [Math.min(-0.5, ...values) - 0.5, Math.max(0.5, ...values) + 0.5];
  stretches($("margin-chart"), items, blockAxis(shown[0].blocks), { low, high, ticks: ticks(low, high, 5), label: (tick) => `${tick} dB` });
  $("margin-cost").textContent = ["min-power", "long-term"].includes(question) ? cost(shown) : "";
  const withMcs = shown.some(({ mcs }) => mcs !== shown[0].mcs);
  $("margin-key").replaceChildren(...shown.map((answer) =>
    coloured(element("li", { className: "scheme" }, inWords(answer, withMcs)), schemeColour(answer.scheme))));
}
