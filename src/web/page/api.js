// Talks to the service, with the token that the browser has kept.

const KEY = "wallscript-token";

export const hasToken = () => localStorage.getItem(KEY) !== null;
export const keepToken = (token) => localStorage.setItem(KEY, token.replace(/.*#token=/, "").replace(/[^!-~]/g, ""));
export const forgetToken = () => localStorage.removeItem(KEY);

/** Throws an error with `help`, `status` and `diagnostics` if the service says no, and without if it cannot be reached. */
export async function send(method, path, body, headers = {}) {
  const authorization = `Bearer ${localStorage.getItem(KEY)}`;
  const request = { method, body, headers: { authorization, ...headers }, signal: AbortSignal.timeout(30_000) };
  const response = await fetch(`api/${path}`, request).catch(() => {
    throw new Error("the service is not answering");
  });
  if (response.ok) return response;
  const { error, diagnostics } = await response.json().catch(() => ({}));
  const { message, help } = diagnostics?.find((finding) => finding.severity === "error") ?? {};
  throw Object.assign(new Error(message ?? error ?? `the service answered ${response.status}`), { help, status: response.status, diagnostics });
}

export const get = async (path) => (await send("GET", path)).json();
export const post = async (path, body) => (await send("POST", path, body)).json();
export const sendJson = (path, value) => send("POST", path, JSON.stringify(value), { "content-type": "application/json" });
export const postJson = async (path, value) => (await sendJson(path, value)).json();
export const scriptPath = (name) => `scripts/${encodeURIComponent(name)}`;
export const filePath = (path) => path.split("/").map(encodeURIComponent).join("/");
export const displayPath = (name) => `displays/${encodeURIComponent(name)}`;

/** Asks the open view to fetch again. */
export const changed = () => dispatchEvent(new Event("changed"));

export const restore = (snapshot) => post(`snapshots/${encodeURIComponent(snapshot)}/restore`);

/** Waits for a run to end, and throws its first error. Gives its warnings. */
export async function finish({ id }) {
  const findings = [];
  for (let update = { revision: 0 }; ; ) {
    update = await get(`runs/${id}?since=${update.revision}&wait=true`);
    findings.push(...update.events.filter((event) => event.kind === "problem"));
    if (update.report?.ending === "ok" && update.report.unsent.length > 0) throw new Error(update.report.unsent[0]);
    if (update.report?.ending === "ok") return findings;
    if (update.report) throw findings.find((finding) => finding.severity === "error") ?? new Error(update.report.failures[0]);
  }
}

/** A link cannot carry the token, so the file is fetched first. */
export async function download(path) {
  const response = await send("GET", `files/${filePath(path)}`);
  const href = URL.createObjectURL(await response.blob());
  Object.assign(document.createElement("a"), { href, download: path.split("/").pop() }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Runs `work` once at a time. Calls that come meanwhile share one more run. */
export function oneAtATime(work) {
  let [running, next] = [Promise.resolve(), null];
  return () => (next ??= running.then(() => {
    next = null;
    const result = work();
    running = result.catch(() => {});
    return result;
  }));
}
