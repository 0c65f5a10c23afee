// The allocation view: one scheme's powers for one codeword, above those of all schemes.

import { allocate, kept } from "./api.js";
import { axisUpTo, bars } from "./charts.js";
import * as comparison from "./comparison.js";
import { errorRate, inDecibels, largest } from "./figures.js";
import * as gains from "./gains.js";
import * as link from "./link.js";
import { $, coloured, warning } from "./page.js";
import { showAllocationCalls } from "./snippets.js";

export const load = kept(() => link.load().then(gains.start));

export async function ask() {
  const question = $("question").value, typed = gains.typed();
  link.showControls(question);
  $("table-note").hidden = question !== "long-term";
  gains.draw();
  const body = { [$("unit").value]: typed, ...link.fields(question, typed.length) };
  showAllocationCalls(question, body);
  const [own, all] = await Promise.allSettled([allocate(question, body), comparison.ask(question, body)]);
  return { question, result: own.value, compared: all.value, error: own.reason ?? all.reason };
}

export function draw({ question, result, compared } = {}) {
  const chart = $("power-chart");
  if (result) {
    bars(coloured(chart, `var(--${result.scheme})`), result.powers, axisUpTo(largest(result.powers)));
    chart.ariaLabel = `Powers: ${result.powers.slice(0, 64).map((power) => power.toPrecision(3)).join(", ")}`;
  } else {
    chart.replaceChildren();
    chart.ariaLabel = "No powers";
  }
  $("verdict").replaceChildren(...(result ? verdict(question, result) : []));
  comparison.draw(compared);
}

function verdict(question, result) {
  const { scheme, mean_power: power, mutual_information: bits, bler, outage } = result;
  if (!power) {
    const why = question === "long-term" ? "this codeword costs too much" : "this channel cannot carry the codeword";
    return [`The ${scheme} scheme sends nothing, since ${why}. `, warning("Outage.")];
  }
  const choice = question === "max-rate" ? `picks MCS ${result.mcs} (${link.modulation(result.constellation)}) and ` : "";
  const spent = `The ${scheme} scheme ${choice}spends ${inDecibels(power)}`, carried = `carries ${bits.toFixed(4)} bits per symbol`;
  if (bler === undefined) return [`${spent} and ${carried}. `, outage ? warning("Outage: that is below the rate.") : ""];
  const missed = question === "max-rate" ? "No MCS meets the target." : "That misses the target.";
  return [
    `${spent} for a predicted BLER of ${errorRate(bler)}. `,
    `It ${carried}, and the target needs ${result.required_information.toFixed(4)}. `,
    outage ? warning(missed) : "",
  ];
}
