// Shows the view that the address names after its `#`.

import { messageOf } from "./api.js";
import { notice } from "./dom.js";
import { showCopy, showExample } from "./editor.js";
import { showGallery } from "./gallery.js";
import { showJob } from "./job.js";
import { showJobs } from "./jobs.js";

/** @typedef {(page: HTMLElement, signal: AbortSignal, name: string) => unknown} View */

/** @type {[RegExp, View][]} */
const ROUTES = [
  [/^#\/new$/, showGallery],
  [/^#\/new\/([\w.-]+)$/, showExample],
  [/^#\/jobs\/([\w-]+)$/, showJob],
  [/^#\/jobs\/([\w-]+)\/copy$/, showCopy],
];

let leaving = new AbortController();

async function show() {
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  const [pattern, view] = ROUTES.find(([pattern]) => pattern.test(location.hash)) ?? [/()/, showJobs];
  const page = document.createElement("div");
  document.querySelector("main")?.replaceChildren(page);
  const section = location.hash.startsWith("#/new") ? "#/new" : "#/";
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.getAttribute("href") === section ? "page" : null;
  document.title = "ergodic";
  try {
    await view(page, signal, location.hash.match(pattern)?.[1] ?? "");
  } catch (error) {
    page.append(notice(messageOf(error)));
  }
}

window.addEventListener("hashchange", () => {
  show();
  window.scrollTo(0, 0);
  document.querySelector("main")?.focus({ preventScroll: true });
});
show();
