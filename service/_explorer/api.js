// Calls to the service's public API.

export const base = new URL(".", location.href).href;
export const key = {
  get: () => sessionStorage.getItem("fadepower-key") ?? "",
  set: (value) => sessionStorage.setItem("fadepower-key", value.trim()),
};

/** GET `path`, or POST `body` to it. Throws the service's own message, with its status. */
export async function call(path, body) {
  if (/[^\0-\xff]/.test(key.get())) {
    throw Object.assign(new Error("The API key holds a character that a browser cannot send. Enter it again."), { status: 401 });
  }
  const headers = key.get() ? { Authorization: `Bearer ${key.get()}` } : {};
  const options = body
    ? { method: "POST", body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } }
    : { headers };
  const response = await fetch(base + path, options).catch((error) => {
    throw new Error(`No answer from the service: ${error.message}`);
  });
  const reply = await response.json().catch(() => ({ detail: `The service answered ${response.status}.` }));
  if (!response.ok) throw Object.assign(new Error(reply.detail), { status: response.status });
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
