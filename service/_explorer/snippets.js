// Programs that print the view's figures, for curl and for Python, in lines that fit their boxes.

import { base, json, key } from "./api.js";
import { $ } from "./page.js";

const address = base.slice(0, -1);
const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const indented = (text, indent) => text.replace(/^(?=.)/gm, indent);
const joined = (...lines) => lines.flat().join("\n");

for (const id of ["curl", "python"]) {
  const button = $(`copy-${id}`);
  button.onclick = () => {
    getSelection().selectAllChildren($(id));
    // navigator.clipboard is missing on plain HTTP, which is how a lab serves this page.
    button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    setTimeout(() => (button.textContent = "Copy"), 1500);
  };
}

/** Return how many characters fit on a line of a snippet. */
function columns() {
  const { fontSize, fontFamily, paddingLeft } = getComputedStyle($("python"));
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${fontSize} ${fontFamily}` });
  return Math.floor(($("python").clientWidth - 2 * parseFloat(paddingLeft)) / ruler.measureText("0").width);
}

/** Return the items between `open` and `close`: on one line, or else on indented lines of at most `width`. */
function bracketed([open, close], items, width) {
  const whole = open + items.join(", ") + close;
  if (whole.length < width) return whole;
  const rows = [];
  for (const item of items) {
    const fits = rows.length && `  ${rows.at(-1)}, ${item},`.length <= width;
    rows.push(fits ? `${rows.pop()}, ${item}` : item);
  }
  return `${open}\n${indented(rows.join(",\n"), "  ")}\n${close}`;
}

const python = (value) => (value === -Infinity ? 'float("-inf")' : json(value));

/** Return `start` and a value, whose entries are `written` in some language. */
function literal(start, value, width = columns(), written = json) {
  if (!Array.isArray(value)) return start + written(value);
  return bracketed([`${start}[`, "]"], value.map((entry) => literal("", entry, width - 2, written)), width);
}

const longLast = (body) => Object.entries(body).toSorted(([, a], [, b]) => Array.isArray(a) - Array.isArray(b));
const keywords = (fields) => Object.entries(fields).map(([name, value]) => literal(`${name}=`, value));

function curl(path, ...options) {
  const authorised = key.get() ? ['-H "Authorization: Bearer $FADEPOWER_API_KEY"'] : [];
  return [`curl -sS "$v1/${path}"`, ...authorised, ...options].join(" \\\n  ");
}

function post(question, body, ...more) {
  const entries = longLast(body).map(([name, value]) => literal(`"${name}": `, value, columns() - 4));
  return curl(`allocate/${question}`, `-d '{\n${indented([...entries, ...more].join(",\n"), "    ")}\n  }'`);
}

const jq = (...lines) => ` | jq -c '\n${indented(joined(...lines), "  ")}'`;

function ask(question, body, first) {
  const given = longLast(body).map(([name, value]) => `${literal(`${name}=`, value, columns() - 4, python)},`);
  return `client.${question.replace("-", "_")}(\n${indented(joined(first ? [`${first},`] : [], given), "    ")}\n)`;
}

const client = () => ["import fadepower", "", bracketed(["client = fadepower.Client(", ")"], [json(address)], columns())];

function show(curlLines, pythonLines) {
  $("curl").textContent = joined(`v1=${shell(`${address}/v1`)}`, curlLines);
  $("python").textContent = joined(pythonLines);
}

export const showNoCalls = () => ($("curl").textContent = $("python").textContent = "");

export function showAllocationCalls(question, body) {
  const figures = "target_bler" in body ? ["tbs=", "bler=:.2g"] : ["mutual_information=:.4f", "outage="];
  show([post(question, body)], [
    "import numpy as np",
    ...client(),
    `result = ${ask(question, body)}`,
    "print(result.powers)",
    "power = result.mean_power",
    "power_db = 10 * np.log10(power)",
    'print(f"{power_db=:.2f}")',
    ...[...(question === "max-rate" ? ["mcs="] : []), ...figures].map((figure) =>
      bracketed(["print(", ")"], [`f"{result.${figure}}"`], columns())),
  ]);
}

export function showCellCalls(cell) {
  const { backlog, ...others } = cell;
  show([post("schedule", cell) + jq(
    literal("", backlog, columns() - 4),
    "as $backlog | {",
    "blocks: .resources | map(",
    "  map(select(. > 0)) | length),",
    "mcs,",
    "power_db: .mean_power | map(",
    "  if . > 0 then 10 * log10",
    "  else null end),",
    "served_percent: [$backlog,",
    "  .tbs, .bler] | transpose | map(",
    "  100 * (.[:2] | min) / .[0]",
    "  * (1 - .[2]))}",
  )], [
    "import numpy as np",
    ...client(),
    literal("backlog = ", backlog),
    `result = ${ask("schedule", others, "backlog=backlog")}`,
    "given = result.resources > 0",
    "blocks = given.sum(axis=1)",
    "bits = np.minimum(result.tbs, backlog)",
    "arrived = bits * (1 - result.bler)",
    "served = arrived / backlog",
    "for u in np.flatnonzero(blocks):",
    "    power = result.mean_power[u]",
    "    power_db = 10 * np.log10(power)",
    '    print(f"user {u}:",',
    '          f"{blocks[u]} blocks,",',
    '          f"MCS {result.mcs[u]},",',
    '          f"{power_db:.1f} dB,",',
    '          f"{served[u]:.1%} served")',
  ]);
}

/** The programs stand in functions, so that they can come before the long sequence. */
export function showSequenceCalls({ gamma, memory, credit, ...shared }) {
  const bodies = { "long-term": { ...shared, memory, credit }, "short-term": shared }, isReal = "mcs" in shared;
  const means = ["outage", ...(isReal ? ["bler"] : [])];
  const summary = jq(
    "def mean: add / length;",
    "{outage: (.outage | map(", "  if . then 1 else 0 end) | mean),",
    isReal ? [" bler: (.bler | mean),"] : [],
    " power_db: (.mean_power | mean", "  | 10 * log10)}",
  );
  show([
    "figures() {",
    ...Object.entries(bodies).map(([question, body]) => post(question, body, `"gamma": '"$1"'`) + summary),
    "}",
    `${literal("figures '", gamma)}'`,
  ], [
    "import numpy as np",
    ...client(),
    "\ndef show(name, result):",
    "    power = result.mean_power.mean()",
    "    print(name)",
    ...means.map((name) => `    ${name} = result.${name}.mean()\n    print(f"{${name}=:.1%}")`),
    "    power_db = 10 * np.log10(power)",
    '    print(f"{power_db=:.2f}")',
    "\ndef figures(gamma):",
    ...Object.entries(bodies).map(([question, body]) =>
      indented(`result = ${ask(question, body, "gamma")}\nshow("${question}", result)`, "    ")),
    `\n${literal("figures(", gamma)})`,
  ]);
}

export function showOutageCalls(queries) {
  if (!queries.length) return showNoCalls();
  const common = Object.fromEntries(Object.entries(queries[0]).filter(([name, value]) => queries.every((query) => query[name] === value)));
  const own = queries.map((query) => Object.fromEntries(Object.entries(query).filter(([name]) => !(name in common))));
  const data = (fields) => `${new URLSearchParams(fields)}`.split("&").filter(Boolean).map((pair) => `-d ${shell(pair)}`);
  const crossings = jq(
    "def at($goal; outage):",
    "  [.power_db, outage] | transpose",
    "  | map(select(.[1] != null)",
    "    | .[1] |= ([., 1e-7] | max",
    "    | log10))",
    "  | (map(.[1] <= $goal)",
    "    | index(true)) as $i",
    "  | if $i > 0 then",
    "    .[$i-1:] as [[$a,$p], [$b,$q]]",
    "    | $a + ($b - $a)",
    "      * ($goal - $p) / ($q - $p)",
    "  else null end;",
    "{scheme: .table.scheme} + (",
    "if .table.least_outage > 1e-4",
    "then {} else",
    "{short_db: at(-4; .short_term),",
    " long_db: at(-4; .long_term)} end)",
  );
  show([
    "figures() {",
    curl("outage", '--get "$@"', ...data(common)) + crossings,
    "}",
    ...own.map((fields) => ["figures", ...data(fields)].join(" \\\n  ")),
  ], [
    "import numpy as np",
    "import fadepower",
    "\ndef show(**own):",
    indented(bracketed(["table = fadepower.threshold_table(", ")"], [...keywords(common), "**own"], columns() - 4), "    "),
    "    powers = table.power_at(1e-4)",
    "    short, long = 10*np.log10(powers)",
    '    print(table.scheme, end=": ")',
    '    print(f"{short:.2f}, {long:.2f},",',
    '          f"{short - long:.2f} dB")\n',
    ...own.map((fields) => bracketed(["show(", ")"], keywords(fields), columns())),
  ]);
}
