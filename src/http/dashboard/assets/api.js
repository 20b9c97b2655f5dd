// Calls to the server. Addresses are relative, so the dashboard also works under a proxy's prefix.

import { ask, element, field } from "./dom.js";

/** @import { Problem } from "./types.js" */

const TOKEN_KEY = "ergodic token";

export class Refusal extends Error {
  /** @param {Problem} problem */
  constructor(problem) {
    super(problem.detail);
    this.problem = problem;
  }
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

export const hasToken = () => sessionStorage.getItem(TOKEN_KEY) !== null;

/** @type {Promise<boolean> | null} All calls that lack the token wait for one dialog. */
let asking = null;

async function askForToken() {
  const input = element("input", { type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" });
  const reason = hasToken() ? "That token was not accepted." : "The server was given one, or printed one when it started.";
  const isGiven = await ask("This server needs its token", "Use token", element("p", {}, reason), field("Token", input));
  if (isGiven) sessionStorage.setItem(TOKEN_KEY, input.value.trim());
  asking = null;
  return isGiven;
}

/**
 * Throws a {@link Refusal} unless the server agrees. A body of text is sent as JSON.
 * @param {string} path
 * @param {RequestInit} [options]
 * @returns {Promise<Response>}
 */
export async function call(path, options = {}) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = new Headers(token === null ? {} : { authorization: `Bearer ${token}` });
  if (typeof options.body === "string") headers.set("content-type", "application/json");
  const response = await fetch(path, { ...options, headers }).catch((error) => {
    throw options.signal?.aborted ? error : new Refusal({ status: 0, detail: "The server can't be reached." });
  });
  if (response.ok) return response;
  const hasNewToken = async () => token !== sessionStorage.getItem(TOKEN_KEY) || (await (asking ??= askForToken()));
  if (response.status === 401 && (await hasNewToken())) return call(path, options);
  const plain = { status: response.status, detail: `The server answered ${response.status}.` };
  throw new Refusal({ ...plain, ...(await response.json().catch(() => ({}))) });
}

/** @type {(path: string, signal?: AbortSignal) => Promise<any>} */
export const get = async (path, signal) => (await call(path, { signal })).json();

/** @type {(path: string, body?: string | Blob) => Promise<any>} */
export const post = async (path, body) => (await call(path, { method: "POST", body })).json();

/** @type {(id: string, part?: string, query?: Record<string, string>) => string} */
export const jobPath = (id, part, query) =>
  `v1/jobs/${encodeURIComponent(id)}${part ? `/${part}` : ""}${query ? `?${new URLSearchParams(query)}` : ""}`;

/**
 * Repeats `step` while the page is visible, until it answers false or `signal` ends it. A slow step is followed by a
 * long pause, so that polling takes little time from a job. It retries after a transient failure.
 * @param {() => Promise<boolean>} step
 * @param {{signal: AbortSignal, rest: (took: number) => Promise<unknown>, report: (error: unknown) => void}} settings
 */
export async function poll(step, { signal, rest, report }) {
  while (!signal.aborted) {
    const start = performance.now();
    try {
      const goesOn = await step();
      report(null);
      if (!goesOn) return;
      await rest(performance.now() - start);
    } catch (error) {
      if (signal.aborted) return;
      report(error);
      if (!(error instanceof Refusal) || [401, 403, 404, 422].includes(error.problem.status)) return;
      await pause(2000);
    }
    if (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
  }
}

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
