// The allocation view: one scheme's powers and margins for one codeword, above all schemes' figures.

import { allocate, warningsOf } from "./api.js";
import { axisUpTo, bars } from "./charts.js";
import * as comparison from "./comparison.js";
import { errorRate, inDecibels, largest } from "./figures.js";
import * as gains from "./gains.js";
import * as link from "./link.js";
import * as margins from "./margins.js";
import { $, coloured, inRed, schemeColour } from "./page.js";
import { showAllocationCalls } from "./snippets.js";

export { load } from "./link.js";

export async function ask() {
  const question = $("question").value;
  link.showControls(question);
  $("table-note").hidden = question !== "long-term";
  const read = await gains.read();
  const body = { [read.unit]: read.gains, ...link.fields(question) };
  showAllocationCalls(question, body);
  const [own, all] = await Promise.allSettled([allocate(question, body), comparison.ask(question, body)]);
  const result = own.value, compared = all.value, results = compared?.results ?? [];
  const rival = results.find(({ scheme }) => scheme === (body.scheme === "uniform" ? "optimal" : "uniform"));
  const judged = await Promise.allSettled((result ? [result, rival] : []).map((answer) => margins.ask(body, answer)));
  return {
    question, result, compared,
    codeBlocks: judged.map(({ value }) => value),
    warnings: warningsOf(read, result, ...results, ...(compared?.needs ?? [])),
    error: [own, all, ...judged].find(({ reason }) => reason)?.reason,
  };
}

export function draw({ question, result, compared, codeBlocks } = {}) {
  const chart = $("power-chart");
  if (result) {
    bars(coloured(chart, schemeColour(result.scheme)), result.powers, axisUpTo(largest(result.powers)));
    chart.ariaLabel = `Powers: ${result.powers.slice(0, 64).map((power) => power.toPrecision(3)).join(", ")}`;
  } else {
    chart.replaceChildren();
    chart.ariaLabel = "No powers";
  }
  margins.draw(codeBlocks, question);
  $("verdict").replaceChildren(...(result ? [...verdict(question, result), unresolvedNote(result)] : []));
  comparison.draw(compared);
}

function verdict(question, result) {
  const { scheme, mean_power: power, mutual_information: bits, bler, outage } = result;
  if (!power) {
    const why = question === "long-term" ? "this codeword costs too much" : "this channel cannot carry the codeword";
    return [`The ${scheme} scheme sends nothing, since ${why}. `, inRed("Outage.")];
  }
  const choice = question === "max-rate" ? `picks MCS ${result.mcs} (${link.modulation(result.constellation)}) and ` : "";
  const spent = `The ${scheme} scheme ${choice}spends ${inDecibels(power)}`;
  if (bler === undefined) return [`${spent} and carries ${bits.toFixed(4)} bits per symbol. `, outage ? inRed("Outage: that is below the rate.") : ""];
  const missed = question === "max-rate" ? "No MCS meets the target." : "That misses the target.";
  const payload = `${result.tbs.toLocaleString("en")} bits`;
  return [`${spent} on ${payload}, for a predicted BLER of ${errorRate(bler)}. `, outage ? inRed(missed) : ""];
}

function unresolvedNote({ bler_resolved: resolved, threshold }) {
  if (resolved === false) return inRed(" Unresolved: this verdict has not been checked on a decoder for such a code or channel.");
  return threshold?.resolved === false ? inRed(" Unresolved: this budget lies beyond what the table resolves.") : "";
}
