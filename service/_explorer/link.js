// The settings that two views share: the scheme, the budget, and what is sent with which code.

import { refill } from "./address.js";
import { allocate, call, kept } from "./api.js";
import { $, coloured, element, numberIn, schemeColour } from "./page.js";

export const SUBCARRIERS = 12; // of a resource block
const FIRST_MCS = 27;
let mcsLabels = new Map(); // by table

export const schemes = () => [...$("scheme").options].map(({ value }) => value);

export const load = kept(async () => {
  const [listed, { constellations }, labels] = await Promise.all([call("v1/schemes"), call("v1/constellations"), askForMcsLabels()]);
  $("terms").append(...listed.schemes.map(({ name, description }) => element("div", {},
    coloured(element("dt", { className: "scheme" }, name), schemeColour(name)), element("dd", {}, description))));
  mcsLabels = labels;
  $("mcs-table").onchange = listMcs;
  refill(() => {
    $("scheme").replaceChildren(...listed.schemes.map(({ name }) => new Option(name)));
    $("constellation").replaceChildren(...constellations.map(({ name }) => new Option(name, name, name === "64qam", name === "64qam")));
    listMcs();
  });
});

/** No route lists the MCS tables, but every reply says which rate and constellation it used. */
async function askForMcsLabels() {
  const tables = [...$("mcs-table").options].map(({ value }) => +value);
  const onStrongChannels = (question, fields) =>
    allocate(question, { gamma_db: fields.mcs_table.map(() => [60, 60]), code: "ideal", ...fields });
  const { mcs: lasts } = await onStrongChannels("max-rate", { mcs_table: tables });
  const rows = tables.flatMap((table, i) => Array.from({ length: lasts[i] + 1 }, (_, mcs) => ({ table, mcs })));
  const { rate, constellation } = await onStrongChannels("short-term", {
    mcs_table: rows.map(({ table }) => table), mcs: rows.map(({ mcs }) => mcs),
  });
  const labels = rows.map(({ mcs }, i) => `${mcs}: ${modulation(constellation[i])}, ${rate[i].toFixed(2)} bits per symbol`);
  return Map.groupBy(labels, (_, i) => rows[i].table);
}

export const modulation = (constellation) => constellation.replace("-bicm", "").replace("qam", "-qam").toUpperCase();

function listMcs() {
  const labels = mcsLabels.get(numberIn("mcs-table"));
  const chosen = Math.min($("mcs").value || FIRST_MCS, labels.length - 1);
  $("mcs").replaceChildren(...labels.map((label, mcs) => new Option(label, mcs, mcs === FIRST_MCS, mcs === chosen)));
}

const codeFor = (question) => (question === "max-rate" ? "nr-ldpc" : $("code").value);

/** Show only the controls that `question` takes. */
export function showControls(question) {
  for (const part of document.querySelectorAll("[data-code]")) part.hidden = part.dataset.code !== codeFor(question);
  $("power").disabled = question === "min-power";
  $("rate").required = question !== "short-term";
  if (question === "max-rate") $("mcs").parentNode.hidden = true;
  $("code").parentNode.hidden = question === "max-rate";
}

/** Return the request's fields, other than the gains. */
export function fields(question) {
  const chosen = { scheme: $("scheme").value };
  if (question !== "min-power") chosen.power_db = numberIn("power");
  if (codeFor(question) === "ideal") {
    chosen.constellation = $("constellation").value;
    if ($("rate").value || !$("rate").validity.valid) chosen.rate = numberIn("rate");
    return chosen;
  }
  if (question !== "max-rate") chosen.mcs = numberIn("mcs");
  const symbols = numberIn("symbols");
  return { ...chosen, mcs_table: numberIn("mcs-table"), target_bler: numberIn("target"), symbols, resources: SUBCARRIERS * symbols };
}
