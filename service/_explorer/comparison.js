// The table that sets every scheme's answer beside the optimum.

import { allocate } from "./api.js";
import { smallBars } from "./charts.js";
import { errorRate, inDecibels, largest } from "./figures.js";
import { schemes } from "./link.js";
import { $, element, schemeColour, tableRow } from "./page.js";

const isUnresolved = (result) => result?.bler_resolved === false;

// Each is a heading, and the text of a cell.
const BITS = ["Bits per symbol", (result) => result.mutual_information.toFixed(4)];
const POWER = ["Mean power", (result) => (result.outage ? "–" : inDecibels(result.mean_power))];
const MCS = ["MCS (rate)", (result) => (result.outage ? "none" : `${result.mcs}\u00a0(${result.rate.toFixed(2)})`)];
const BLER = ["Predicted BLER", (result) => errorRate(result.bler) + (isUnresolved(result) ? "\u00a0?" : "")];
const OUTAGE = ["Outage", ({ outage }) => (outage === null ? "–" : outage ? "yes" : "no")];
const TABLES = {
  "short-term": { title: "Every scheme on the same budget", figure: BITS },
  "min-power": { title: "Every scheme at its least power", figure: POWER },
  "max-rate": { title: "Every scheme at its best MCS", figure: MCS },
};

const optimum = (results) => results.find(({ scheme }) => scheme === "optimal");
const everyScheme = (question, body) => Promise.all(schemes().map((scheme) => allocate(question, { ...body, scheme })));

/** Return each scheme's answer to the question, and the least power that it needs. */
export async function ask(question, body) {
  const { power_db: _, ...unbudgeted } = body;
  // Long-term control sends min-power's answer, and few links have a table for every scheme.
  if (question === "min-power" || question === "long-term") {
    const results = await everyScheme("min-power", unbudgeted);
    return { question: "min-power", results, needs: results };
  }
  const results = await everyScheme(question, body);
  if (question === "max-rate") unbudgeted.mcs = optimum(results).mcs;
  const hasRate = "mcs" in unbudgeted || "rate" in unbudgeted;
  return { question, results, needs: hasRate ? await everyScheme("min-power", unbudgeted) : [] };
}

export function draw(compared) {
  $("comparison").hidden = !compared;
  if (!compared) return;
  const { question, results, needs } = compared, { title, figure } = TABLES[question];
  const best = optimum(needs), isReal = "bler" in results[0];
  const columns = [figure, isReal ? BLER : OUTAGE];
  const headings = ["Scheme", "Powers", ...columns.map(([heading]) => heading), "Beyond optimal"];
  const high = largest(results.flatMap(({ powers }) => powers));
  $("compared").textContent = title;
  $("headings").replaceChildren(...headings.map((heading) => element("th", { scope: "col" }, heading)));
  $("schemes").replaceChildren(...results.map((result, i) => {
    const cells = columns.map(([, text]) => element("span", { className: result.outage ? "short" : "" }, text(result)));
    return tableRow(result.scheme, schemeColour(result.scheme), smallBars(result.powers, high), ...cells, beyond(needs[i], best));
  }));
  const goal = isReal ? `to meet the target block error rate (BLER) with MCS ${best.mcs}` : "to carry the rate";
  const red = results.some(({ outage }) => outage) ? " Figures in red fall short of that." : "";
  const unresolved = [...results, ...needs].some(isUnresolved) ? " A question mark means unresolved: not checked on a decoder for such a code or channel." : "";
  $("comparison-note").textContent = `The last column is how much more power than optimal a scheme needs ${goal}.${red}${unresolved}`;
}

function beyond(need, best) {
  if (!need) return "–";
  if (need.outage) return "out of reach";
  return `+${inDecibels(Math.max(need.mean_power / best.mean_power, 1))}${[need, best].some(isUnresolved) ? "\u00a0?" : ""}`;
}
