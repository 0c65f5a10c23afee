// The view's call as curl and as Python, broken into lines that fit their boxes.

import { base, key } from "./api.js";
import { $ } from "./page.js";

const CODEWORDS_SHOWN = 4;
const address = base.slice(0, -1);
const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const indented = (text, indent) => text.replace(/^/gm, indent);

/** Return how many characters fit on a line of a snippet. */
function columns() {
  const { fontSize, fontFamily, paddingLeft } = getComputedStyle($("python"));
  const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: `${fontSize} ${fontFamily}` });
  return Math.floor(($("python").clientWidth - 2 * parseFloat(paddingLeft)) / ruler.measureText("0").width);
}

/** Return the items between `open` and `close`: on one line, or else on indented lines of at most `width`. */
function bracketed([open, close], items, { width, indent = "    " }) {
  const whole = open + items.join(", ") + close;
  if (whole.length < width) return whole;
  const rows = [];
  for (const item of items) {
    const isMatrixRow = item.startsWith("[");
    const fits = rows.length && !isMatrixRow && `${indent}${rows.at(-1)}, ${item},`.length <= width;
    rows.push(fits ? `${rows.pop()}, ${item}` : item);
  }
  return `${open}\n${indented(rows.join(",\n"), indent)}\n${close}`;
}

/** Return a value as text that means the same in JSON and in Python. */
const literal = (value) => (Array.isArray(value) ? `[${value.map(literal).join(", ")}]` : JSON.stringify(value));

function curl(path, options) {
  const authorised = key.get() ? ['-H "Authorization: Bearer $FADEPOWER_API_KEY"'] : [];
  return `url=${shell(address)}\n${[`curl "$url/${path}"`, ...authorised, ...options].join(" \\\n  ")}`;
}

function post(question, body) {
  const longLast = Object.entries(body).toSorted(([, a], [, b]) => Array.isArray(a) - Array.isArray(b));
  const entries = longLast.map(([name, value]) => (Array.isArray(value)
    ? bracketed([`"${name}": [`, "]"], value.map(literal), { width: columns() - 4, indent: "  " })
    : `"${name}": ${literal(value)}`));
  return curl(`v1/allocate/${question}`, [`-d ${shell(`{\n${indented(entries.join(",\n"), "    ")}\n  }`)}`]);
}

const assignment = (name, values) => bracketed([`${name} = [`, "]"], values.map(literal), { width: columns() });
const keywords = (fields) => Object.entries(fields).map(([name, value]) => `${name}=${literal(value)}`);
const pythonCall = (start, parts, indent = "") =>
  indented(bracketed([`${start}(`, ")"], parts, { width: columns() - indent.length }), indent);

const withClient = () => `import fadepower\n\n${pythonCall("client = fadepower.Client", [literal(address)])}`;

function show(curlText, ...pythonLines) {
  $("curl").textContent = curlText;
  $("python").textContent = pythonLines.join("\n");
}

export function showAllocationCalls(question, body) {
  const { gamma, gamma_db: levels, ...options } = body;
  const printed = ["powers", ...(question === "max-rate" ? ["mcs"] : []), "target_bler" in body ? "bler" : "outage"];
  const brackets = gamma ? ["gamma=[", "]"] : ["gamma=[10 ** (g / 10) for g in [", "]]"];
  show(
    post(question, body),
    withClient(),
    `result = client.${question.replace("-", "_")}(`,
    ...keywords(options).map((keyword) => `    ${keyword},`),
    `${indented(bracketed(brackets, (gamma ?? levels).map(literal), { width: columns() - 5 }), "    ")},`,
    ")",
    ...printed.map((name) => `print(result.${name})`),
  );
}

/** Show the start of the sequence: in one request with curl, and slot by slot in Python. */
export function showSequenceCalls(body) {
  const { gamma, credit, ...options } = body, first = gamma.slice(0, CODEWORDS_SHOWN);
  show(
    post("long-term", { ...body, gamma: first }),
    withClient(),
    `# The first ${CODEWORDS_SHOWN} codewords`,
    assignment("gains", first),
    `credit = ${credit}`,
    "for gamma in gains:",
    pythonCall("result = client.long_term", ["gamma", ...keywords(options), "credit=credit"], "    "),
    "    credit = result.credit",
    "    print(result.powers, credit)",
  );
}

export function showOutageCalls(query) {
  if (!query) return show("");
  const pairs = `${new URLSearchParams(query)}`.split("&");
  show(
    curl("v1/outage", ["--get", ...pairs.map((pair) => `-d ${shell(pair)}`)]),
    "import fadepower\n",
    pythonCall("table = fadepower.threshold_table", keywords(query)),
    "curve = table.outage()",
    ...["power", "short_term", "long_term"].map((name) => `print(curve.${name})`),
  );
}
