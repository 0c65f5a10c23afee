// Calls to the service's public API.

export const base = new URL(".", location.href).href;
export const key = {
  get: () => sessionStorage.getItem("fadepower-key") ?? "",
  set: (value) => sessionStorage.setItem("fadepower-key", value.trim()),
};

/** GET `path`, or POST `body` to it. Throws the service's own message, with its status. */
export async function call(path, body) {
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

const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function curl(path, body) {
  const parts = [`curl ${shell(base + path)}`];
  if (key.get()) parts.push('-H "Authorization: Bearer $FADEPOWER_API_KEY"');
  if (body) parts.push(`-d ${shell(JSON.stringify(body))}`);
  return parts.join(" \\\n  ");
}

export const keywords = (fields) =>
  Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`).join(", ");
