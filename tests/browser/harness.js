// A real server and a real browser, for one file of tests.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

/** @import { BrowserContextOptions, Page } from "playwright-core" */

const BROWSERS = ["chromium", "chromium-browser", "google-chrome"];

export function launch() {
  const paths = (process.env.PATH ?? "").split(delimiter).flatMap((folder) => BROWSERS.map((name) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? paths.find((path) => existsSync(path));
  assert(executablePath, "Install Chromium, or set CHROMIUM to its path.");
  return chromium.launch({ executablePath });
}

/** @param {string[]} flags */
export async function serve(...flags) {
  const binary = process.env.ERGODIC ?? assert.fail("Set ERGODIC to the binary's path.");
  const child = spawn(binary, ["serve", "--listen", "127.0.0.1:0", "--threads", "2", ...flags], { stdio: ["ignore", "pipe", "ignore"] });
  process.on("exit", () => child.kill());
  const [line] = await once(createInterface({ input: child.stdout }), "line");
  const url = line.replace("listening on ", "");

  /** Starts a job, and gives the address of its page. @type {(request: object, wait?: number) => Promise<string>} */
  async function start(request, wait = 120) {
    const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(request) };
    const job = await (await fetch(`${url}/v1/jobs?wait=${wait}`, options)).json();
    assert(job.id, job.detail);
    return `${url}/#/jobs/${job.id}`;
  }
  return { url, start, stop: () => child.kill() };
}

/**
 * Fails if the page throws, breaks its content security policy, or asks another site for anything.
 * @param {import("playwright-core").Browser} browser
 * @param {string} url
 * @param {(page: Page) => Promise<unknown>} work
 * @param {BrowserContextOptions} [options]
 */
export async function visit(browser, url, work, options) {
  const page = await browser.newPage(options);
  /** @type {string[]} */
  const faults = [];
  page.setDefaultTimeout(60_000);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => {
    if (!request.url().startsWith("data:") && new URL(request.url()).origin !== new URL(url).origin) faults.push(request.url());
  });
  try {
    await page.goto(url);
    await work(page);
  } finally {
    await page.close();
  }
  assert.deepEqual(faults, []);
}

/** @type {(page: Page, name: string) => Promise<void>} */
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** @type {(page: Page, status: string) => Promise<void>} */
export const reaches = (page, status) => page.locator(`.facts .badge.${status}`).waitFor();
