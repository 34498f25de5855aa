// Talks to the service, with the token that the browser has kept.

const KEY = "wallscript-token";

export const hasToken = () => localStorage.getItem(KEY) !== null;
export const keepToken = (token) => localStorage.setItem(KEY, token.replace(/.*#token=/, "").replace(/[^!-~]/g, ""));
export const forgetToken = () => localStorage.removeItem(KEY);

/** Throws an error with `status` and `diagnostics` if the service says no, and without if it cannot be reached. */
export async function send(method, path, body, headers = {}) {
  const authorization = `Bearer ${localStorage.getItem(KEY)}`;
  const request = { method, body, headers: { authorization, ...headers }, signal: AbortSignal.timeout(30_000) };
  const response = await fetch(`api/${path}`, request).catch(() => {
    throw new Error("the service is not answering");
  });
  if (response.ok) return response;
  const { error, diagnostics } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error ?? `the service answered ${response.status}`), { status: response.status, diagnostics });
}

export const get = async (path) => (await send("GET", path)).json();
export const post = async (path, body) => (await send("POST", path, body)).json();
export const postJson = (path, value) => send("POST", path, JSON.stringify(value), { "content-type": "application/json" });
export const scriptPath = (name) => `scripts/${encodeURIComponent(name)}`;
