// Calls to the service.

const TIME_OUT = 15; // seconds
let wanted = new AbortController();

export const base = new URL(".", location.href).href;
export const key = {
  get: () => sessionStorage.getItem("fadepower-key") ?? "",
  set: (value) => sessionStorage.setItem("fadepower-key", value.trim()),
};

/** JSON has no number for a lost block's gain in dB, so the API takes it as text. */
export const json = (value) => JSON.stringify(value, (_, entry) => (entry === -Infinity ? "-Inf" : entry));

/** Give up on the calls under way, which frees their connections and stops the service's work. */
export function abandon() {
  wanted.abort();
  wanted = new AbortController();
}

/** GET `path`, or POST `body` to it: text as CSV, and else JSON. Throws the service's own message, with its status. */
export async function call(path, body) {
  if (/[^\0-\xff]/.test(key.get())) {
    throw Object.assign(new Error("The API key holds a character that a browser cannot send. Enter it again."), { status: 401 });
  }
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const [type, text] = typeof body === "string" ? ["text/csv", body] : ["application/json", json(body)];
  const options = body ? { method: "POST", body: text, headers: { ...headers, "Content-Type": type } } : { headers };
  const signal = AbortSignal.any([wanted.signal, AbortSignal.timeout(1000 * TIME_OUT)]);
  let response, reply;
  try {
    response = await fetch(base + path, { ...options, signal });
    reply = await response.json();
  } catch (error) {
    if (signal.aborted) throw new Error(`No answer from the service within ${TIME_OUT} s. Change a setting to ask again.`);
    throw new Error(response ? `The service answered ${response.status}, but not in JSON.` : `No answer from the service: ${error.message}`);
  }
  if (!response.ok) throw Object.assign(new Error(reply?.detail ?? `The service answered ${response.status}.`), { status: response.status });
  return reply;
}

export const allocate = (question, body) => call(`v1/allocate/${question}`, body);

/** Return the replies' warnings, each once. */
export const warningsOf = (...replies) => [...new Set(replies.flatMap((reply) => reply?.warnings ?? []))];

/** Return `load` with its answer kept, until it fails or `forget` is called. */
export function kept(load) {
  let answer = null;
  const forget = () => (answer = null);
  const ask = () => (answer ??= load().catch((error) => {
    forget();
    throw error;
  }));
  return Object.assign(ask, { forget });
}
