// Errors and warnings. The service's remedies name its API's options, so here they get the page's.

import { $, element } from "./page.js";

const SUBJECTS = [
  [/^gamma(?:_db)?\[(\d+)\]/, "The gain of block $1"],
  [/^rate\b/, "The rate"],
  [/^unit is db, but .* complex .*/, "Complex coefficients are not in dB. Choose linear as their unit."],
];
// The first that matches replaces the sentence. The last is for what the page has no control for.
const REMEDIES = [
  [/unit=db/, "If the gains are in dB, choose dB as their unit."],
  [/index=|header=|axis=|blocks=|columns=|with columns/, "Paste only the row or the column that holds the gains."],
  [/\bresources\b/, "Leave out the blocks that are not used."],
  [/credit=0/, "The control under “Over time” needs no table."],
  [/\w=\w|[a-z]_[a-z]/, ""],
];

function reworded(message) {
  const named = SUBJECTS.reduce((text, [name, words]) => text.replace(name, words), message);
  const [cause, ...remedies] = named.split(/(?<=\.) (?=[A-Z])/);
  const unquoted = (sentence) => sentence.replace(/'.*?'|`.*?`/g, "");
  const own = remedies.map((sentence) => REMEDIES.find(([sign]) => sign.test(unquoted(sentence)))?.[1] ?? sentence);
  return [cause, ...new Set(own)].join(" ");
}

export function showWarnings(warnings) {
  $("warnings").hidden = !warnings.length;
  $("warnings").replaceChildren(...warnings.map((text) => element("p", {}, element("b", {}, "Warning: "), reworded(text))));
}

export function showError(error) {
  $("error").hidden = !error;
  $("error").textContent = error?.status === 401 ? error.message.replace(/Send the header.*/, "Enter it above.") : reworded(error?.message ?? "");
}
