// The list of jobs.

import { get, messageOf, pause, poll } from "./api.js";
import { button, element, notice, patch, row, table } from "./dom.js";
import { badge, bar, duration, isLive, titleOf } from "./format.js";
import { gallery } from "./gallery.js";

/** @import { Job } from "./types.js" */

const PAGE_SIZE = "25";
const STATUSES = ["queued", "running", "succeeded", "failed", "cancelled"];

/** @type {(page: HTMLElement, signal: AbortSignal) => Promise<void>} */
export function showJobs(page, signal) {
  /** @type {string[]} The cursor of each page after the first, up to the one shown. */
  const cursors = [];
  const [trouble, list] = [element("div"), element("div")];
  const options = STATUSES.map((status) => element("option", { value: status }, status));
  const filter = element("select", { "aria-label": "Status" }, element("option", { value: "" }, "any status"), ...options);
  const start = element("a", { class: "button primary", href: "#/new" }, "New job");
  const heading = element("div", { class: "heading" }, element("h1", {}, "Jobs"), element("div", { class: "actions" }, filter, start));
  page.append(heading, trouble, list);

  const report = (/** @type {unknown} */ error) => patch(trouble, error !== null && notice(messageOf(error)));
  const turn = (/** @type {() => unknown} */ move) => () => (move(), refresh().catch(report));
  const path = () => {
    const settings = Object.entries({ limit: PAGE_SIZE, status: filter.value, after: cursors.at(-1) ?? "" });
    return `v1/jobs?${new URLSearchParams(settings.filter(([, value]) => value))}`;
  };
  /** @type {string | null} */
  let next = null;

  async function refresh() {
    const asked = path();
    /** @type {{jobs: Job[], next: string | null}} */
    const answer = await get(asked, signal);
    if (asked !== path()) return true;
    next = answer.next;
    const newer = button("Newer", turn(() => cursors.pop()), { disabled: cursors.length === 0 });
    const older = button("Older", turn(() => next && cursors.push(next)), { disabled: next === null });
    const pager = (cursors.length > 0 || next !== null) && element("div", { class: "pager" }, newer, older);
    if (answer.jobs.length > 0) patch(list, element("div", { class: "card" }, jobTable(answer.jobs)), pager);
    else if (filter.value || cursors.length > 0) patch(list, element("p", { class: "faint" }, "No such jobs."), pager);
    else patch(list, element("p", { class: "faint" }, "No jobs yet. Start from an example, and change what you like."), gallery());
    return true;
  }

  filter.addEventListener("change", turn(() => cursors.splice(0)));
  return poll(refresh, { signal, rest: () => pause(1000), report });
}

/** @param {Job[]} jobs */
function jobTable(jobs) {
  const rows = jobs.map((job) =>
    row(
      element("th", { scope: "row" }, element("a", { href: `#/jobs/${job.id}` }, titleOf(job))),
      element("td", {}, badge(job.status), isLive(job) && bar(job.progress.fraction, "Progress")),
      job.method?.type ?? "–",
      duration(job.progress.seconds),
      new Date(job.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }),
    ),
  );
  return table(["Name", "Status", "Method", "Time", "Created"], rows, "jobs");
}
