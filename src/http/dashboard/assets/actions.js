// What a user can do with a job.

import { call, hasToken, jobPath, messageOf, post } from "./api.js";
import { ask, button, element, field, notice } from "./dom.js";
import { isLive, titleOf } from "./format.js";

/** @import { Job } from "./types.js" */

/** Each with its file's ending, its route and its format. @type {Record<string, [string, string, string?]>} */
const DOWNLOADS = {
  "Draws as CSV": [".csv", "draws", "csv"],
  "Draws as JSON, for ArviZ": [".json", "draws", "json"],
  "Draws as Arrow": [".arrows", "draws", "arrow"],
  "One chain as CmdStan's CSV": ["-stan.csv", "draws", "stan_csv"],
  "Summary and verdict": ["-diagnostics.json", "diagnostics"],
  "The request, with its seed": ["-request.json", "spec"],
};

/** @type {(job: Job, onChange: (job: Job) => void) => HTMLElement} */
export function actions(job, onChange) {
  /** @type {(label: string, work: () => Promise<unknown>) => HTMLElement} */
  const action = (label, work) => button(label, () => work().catch((error) => ask("That did not work", "OK", notice(messageOf(error)))));
  return element(
    "div",
    { class: "actions" },
    isLive(job)
      ? action("Cancel", async () => onChange(await post(jobPath(job.id, "cancel"))))
      : action("Extend…", () => extend(job, onChange)),
    action("Download…", () => download(job)),
    element("a", { class: "button", href: `#/jobs/${job.id}/copy` }, "Edit a copy"),
    action("Delete…", () => remove(job)),
  );
}

/** @type {(job: Job, onChange: (job: Job) => void) => Promise<void>} */
async function extend(job, onChange) {
  const goals = { draws: "More draws per chain", ess: "Until every ESS reaches", seconds: "For more seconds" };
  const goal = element("select", {}, ...Object.entries(goals).map(([value, label]) => element("option", { value }, label)));
  const amount = element("input", { type: "number", min: 1, value: 1000, required: true });
  if (!(await ask("Go on from where the chains ended", "Extend", field("Goal", goal), field("Amount", amount)))) return;
  const setting = { [goal.value]: amount.valueAsNumber };
  onChange(await post(jobPath(job.id, "extend"), JSON.stringify(goal.value === "draws" ? setting : { stop: setting })));
}

/** @param {Job} job */
async function remove(job) {
  if (!(await ask("Delete this job?", "Delete", element("p", {}, `“${titleOf(job)}” and its draws will be gone for good.`)))) return;
  await call(jobPath(job.id), { method: "DELETE" });
  location.hash = "#/";
}

/** @param {Job} job */
async function download(job) {
  const what = element("select", {}, ...Object.keys(DOWNLOADS).map((label) => element("option", {}, label)));
  const chain = element("input", { type: "number", min: 1, max: job.chains.length, value: 1, required: true, disabled: true });
  what.addEventListener("change", () => (chain.disabled = DOWNLOADS[what.value][2] !== "stan_csv"));
  if (!(await ask("Download", "Download", field("Content", what), field("Chain", chain)))) return;
  const [ending, route, format] = DOWNLOADS[what.value];
  const path = jobPath(job.id, route, format ? { format, ...(chain.disabled ? {} : { chain: chain.value }) } : undefined);
  // A plain link streams to disk, but can't carry a token.
  const href = hasToken() ? URL.createObjectURL(await (await call(path)).blob()) : path;
  element("a", { href, download: job.id + (chain.disabled ? "" : `-${chain.value}`) + ending }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
