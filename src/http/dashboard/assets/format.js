// Figures and states as people read them.

import { element } from "./dom.js";

/** @import { Job } from "./types.js" */

/**
 * With `error`, only the digits that it leaves meaningful.
 * @param {number | string | null} value
 * @param {number | null} [error]
 */
export function figure(value, error, digits = 4) {
  if (typeof value !== "number") return value ?? "–";
  if (value === 0 || (Number.isInteger(value) && Math.abs(value) < 1e9)) return signed(String(value));
  const size = Math.floor(Math.log10(Math.abs(value)));
  const kept = error ? Math.min(15, Math.max(1, size - Math.floor(Math.log10(error)) + 1)) : digits;
  return signed(size < -5 || size > 8 ? value.toExponential(kept - 1) : value.toFixed(Math.max(0, kept - size - 1)));
}

/** @param {string} text */
const signed = (text) => text.replaceAll("-", "−");

/** @param {number | null} value */
export const count = (value) => (value === null ? "–" : Math.floor(value).toLocaleString("en"));

/** @type {(value: number, thing: string) => string} */
export const counted = (value, thing) => `${count(value)} ${thing}${value === 1 ? "" : "s"}`;

/** @param {number | null} share */
export const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(share > 0 && share < 0.001 ? 3 : 1)}%`);

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** @param {Job} job */
export const titleOf = (job) => job.name || `Job ${job.id}`;

/** @param {Job} job */
export const isLive = (job) => job.status === "queued" || job.status === "running";

/** @param {string} status */
export const badge = (status) => element("span", { class: `badge ${status}` }, status === "warmup" ? "warm-up" : status);

/** @type {(fraction: number, label: string) => HTMLElement} */
export const bar = (fraction, label) => element("progress", { value: fraction.toFixed(3), "aria-label": label });
