// The allocation view: one scheme's powers, and all schemes side by side.

import { base, call, curl, keywords } from "./api.js";
import { bars, smallBars, ticks } from "./charts.js";
import * as gains from "./gains.js";
import { $, beginUpdate, coloured, element, showCalls, showError, tableRow } from "./page.js";

let schemes = [], timer = null;
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0) || 1;
const decibels = (ratio) => 10 * Math.log10(ratio);

export async function load() {
  const [listed, { constellations }] = await Promise.all([call("v1/schemes"), call("v1/constellations")]);
  schemes = listed.schemes.map(({ name }) => name);
  $("scheme").replaceChildren(...schemes.map((name) => new Option(name)));
  $("constellation").replaceChildren(...constellations.map(({ name }) => new Option(name, name, false, name === "qpsk")));
  const soon = () => (timer ??= setTimeout(() => ((timer = null), update()), 60));
  $("request").oninput = $("request").onchange = soon;
  $("request").onsubmit = (event) => event.preventDefault();
  gains.start(soon);
}

function request(question, scheme) {
  const body = { [$("unit").value]: gains.typed(), scheme, constellation: $("constellation").value };
  if ($("rate").value) body.rate = +$("rate").value;
  if (question !== "min-power") body.power_db = $("power").value ? +$("power").value : "";
  return [`v1/allocate/${question}`, body];
}

function python(question, { gamma, gamma_db: levels, power_db: power, ...options }) {
  const given = gamma ? JSON.stringify(gamma) : `[10 ** (g / 10) for g in ${JSON.stringify(levels)}]`;
  const budget = power === undefined ? "" : `, power=10 ** (${power} / 10)`;
  return `from service.client import Client

result = Client(${JSON.stringify(base)}).${question.replace("-", "_")}(
    ${given},
    ${keywords(options)}${budget})
print(result.powers)`;
}

export async function update() {
  const isLatest = beginUpdate(), question = $("question").value;
  const own = request(question, $("scheme").value);
  $("power").disabled = question === "min-power";
  gains.draw();
  showCalls(curl(...own), python(question, own[1]));
  const everyScheme = (asked) => Promise.all(schemes.map((scheme) => call(...request(asked, scheme))));
  const [chosen, spent, needed] = await Promise.allSettled([
    call(...own), everyScheme("short-term"), $("rate").value ? everyScheme("min-power") : [],
  ]);
  if (!isLatest()) return;
  showError(chosen.reason ?? spent.reason ?? needed.reason);
  drawPowers(chosen.value);
  compare(spent.value ?? [], needed.value ?? []);
}

function drawPowers(result) {
  const chart = $("power-chart");
  if (!result) {
    chart.replaceChildren();
    $("verdict").replaceChildren();
    chart.ariaLabel = "No powers";
    return;
  }
  const high = 1.05 * largest(result.powers);
  const label = (tick) => (tick && (tick < 1e-3 || tick >= 1e5) ? tick.toExponential() : tick);
  bars(coloured(chart, `var(--${result.scheme})`), result.powers, { low: 0, high, ticks: ticks(0, high, 4), label });
  chart.ariaLabel = `Powers: ${result.powers.slice(0, 64).map((power) => power.toPrecision(3)).join(", ")}`;
  const spent = result.mean_power ? `mean power ${decibels(result.mean_power).toFixed(2)} dB` : "silent";
  $("verdict").replaceChildren(
    `${result.scheme}: ${result.mutual_information.toFixed(4)} bits, ${spent} `,
    result.outage ? element("b", { className: "short" }, "outage") : "",
  );
}

function compare(spent, needed) {
  const high = largest(spent.flatMap(({ powers }) => powers));
  const best = needed[schemes.indexOf("optimal")];
  $("schemes").replaceChildren(...spent.map(({ scheme, powers, mutual_information: bits, outage }, i) => {
    const extra = !best ? "–" : needed[i].outage ? "out of reach"
      : `+${Math.max(decibels(needed[i].mean_power / best.mean_power), 0).toFixed(2)} dB`;
    const information = element("span", { className: outage ? "short" : "" }, `${outage ? "outage " : ""}${bits.toFixed(4)}`);
    return tableRow(scheme, `var(--${scheme})`, smallBars(powers, high), information, extra);
  }));
}
