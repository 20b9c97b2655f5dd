import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";
import { launch, press, reaches, serve, visit } from "./harness.js";

/** @import { Page } from "playwright-core" */

const [browser, server] = await Promise.all([launch(), serve()]);
after(() => (server.stop(), browser.close()));

const NORMAL = { type: "density", parameters: { x: "real" }, log_density: "-x^2 / 2" };
const MARKUP = '<img src=x onerror="document.title=1">&amp;';

/** @type {(page: Page, name: string) => Promise<number>} */
async function meanOf(page, name) {
  const cell = page.locator(".summary tr", { has: page.getByRole("button", { name, exact: true }) }).locator("td").first();
  return Number((await cell.innerText()).replace("−", "-"));
}

/** @type {(page: Page, label: string, from: string, to: string) => Promise<void>} */
async function edit(page, label, from, to) {
  const box = page.getByRole("textbox", { name: label });
  await box.fill((await box.inputValue()).replace(from, to));
}

/** @param {Page} page */
const selection = (page) =>
  page.locator("textarea:focus").evaluate((/** @type {HTMLTextAreaElement} */ box) => box.value.slice(box.selectionStart, box.selectionEnd));

test("Swissmetro is started by keyboard, converges and is plotted", () =>
  visit(browser, `${server.url}/#/new`, async (page) => {
    await page.getByRole("link", { name: /^Swissmetro/ }).press("Enter");
    await page.getByText("10,728 rows, 28 columns").waitFor();
    await page.getByRole("textbox", { name: "Request" }).press("Control+Enter");
    await page.getByRole("heading", { name: "Converged", exact: true }).waitFor();
    assert.match(await page.locator(".reason").innerText(), /so the method is independent/);
    assert(Math.abs((await meanOf(page, "B_TIME")) + 1.279) < 0.005);
    await page.getByRole("button", { name: "B_COST" }).press("Enter");
    for (const kind of ["trace", "histogram", "autocorrelation", "rank", "running mean", "evolution", "pairs"]) {
      await page.getByRole("img", { name: `${kind} plot of B_COST` }).waitFor();
    }
    await page.getByRole("img", { name: "forest plot" }).waitFor();
    assert.equal(await page.locator(":focus").innerText(), "B_COST");
  }));

test("every example runs", () =>
  visit(browser, `${server.url}/#/new`, async (page) => {
    await page.locator(".example").first().waitFor();
    for (const link of await page.locator(".example").evaluateAll((links) => links.map((link) => link.getAttribute("href")))) {
      await page.goto(`${server.url}/${link}`);
      await press(page, "Start");
      await reaches(page, "succeeded");
      await page.getByRole("img", { name: "trace plot" }).waitFor();
      assert.deepEqual(await page.locator(".notice.bad").allInnerTexts(), [], String(link));
    }
  }));

test("a long job is watched, cancelled, extended, downloaded and deleted", async () =>
  visit(browser, await server.start({ target: NORMAL, method: { type: "random_walk" }, thin: 20_000, stop: { seconds: 100 } }, 0), async (page) => {
    await page.getByRole("heading", { name: /so far$/ }).waitFor();
    await press(page, "Cancel");
    await reaches(page, "cancelled");
    await press(page, "Extend…");
    await page.getByLabel("Amount").fill("3");
    await press(page, "Extend");
    await reaches(page, "succeeded");
    // Cancelling leaves chains of different lengths, and results cover the shortest.
    const lengths = await page.locator(".chains tbody td:nth-child(4)").allInnerTexts();
    const draws = Math.min(...lengths.map((length) => Number(length.replaceAll(",", ""))));
    await page.getByText(`From 4 chains of ${draws.toLocaleString("en")} draws.`).waitFor();
    await press(page, "Download…");
    const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
    assert.equal((await readFile(await download.path(), "utf8")).trim().split("\n").length, 1 + 4 * draws);
    const job = page.url().replace("#", "v1");
    await press(page, "Delete…");
    await press(page, "Delete");
    await page.getByRole("heading", { name: "Jobs" }).waitFor();
    assert.equal((await fetch(job)).status, 404);
  }));

test("names full of markup are shown as text", async () =>
  visit(browser, await server.start({ name: MARKUP, target: { type: "weights", weights: [9, 1], states: [MARKUP, "b"] } }), async (page) => {
    await page.getByRole("img", { name: "shares plot" }).waitFor();
    assert.equal(await page.locator("h1").innerText(), MARKUP);
    assert.equal(await page.locator(".states tbody th").first().innerText(), MARKUP);
    await page.getByRole("link", { name: "Jobs" }).click();
    await page.getByRole("link", { name: MARKUP }).waitFor();
    assert.equal(await page.locator("img[src=x]").count(), 0);
  }));

test("an error is shown at its place in the request or the program", () =>
  visit(browser, `${server.url}/#/new/swissmetro`, async (page) => {
    await edit(page, "Request", "SM_TT", "SM_TTT");
    await press(page, "Start");
    assert.match(await page.getByRole("alert").innerText(), /^Request, line \d+: .*SM_TTT/);
    assert.equal(await selection(page), "SM_TTT");
    await edit(page, "Request", '"logit",', '"logit"');
    await press(page, "Start");
    assert.match(await page.getByRole("alert").innerText(), /^Request, line 5: /);
    await page.goto(`${server.url}/#/new/schools`);
    await edit(page, "schools.stan", "normal(", "nromal(");
    await press(page, "Start");
    assert.match(await page.getByRole("alert").innerText(), /^stan\/schools.stan, line \d+: /);
    assert.match(await selection(page), /nromal/);
  }));

test("a table saved by a spreadsheet is uploaded and used", () =>
  visit(browser, `${server.url}/#/new/swissmetro`, async (page) => {
    const alternatives = [{ id: "bus", utility: "0" }, { id: "café", utility: "b * gain" }];
    const request = { target: { type: "logit", data: { csv: "" }, choice: "mode", parameters: ["b"], alternatives } };
    await page.getByText("10,728 rows").waitFor();
    await page.getByRole("textbox", { name: "Request" }).fill(JSON.stringify(request));
    const text = `mode;gain\r\n${"bus;0,5\r\ncafé;0,5\r\ncafé;0,5\r\ncafé;0,5\r\n".repeat(100)}`;
    await page.locator("input[type=file]").setInputFiles({ name: "trips.csv", mimeType: "text/csv", buffer: Buffer.from(text, "latin1") });
    await page.getByText("400 rows, 2 columns").waitFor();
    await press(page, "Start");
    await reaches(page, "succeeded");
    assert(Math.abs((await meanOf(page, "b")) - 2 * Math.log(3)) < 0.05);
  }));

test("a copy of a job gives the same draws", async () =>
  visit(browser, await server.start({ target: { type: "stan", program: "parameters { real x; }\nmodel { x ~ normal(0, 1); }" } }), async (page) => {
    const [mean, first] = [await meanOf(page, "x"), page.url()];
    await page.getByRole("link", { name: "Edit a copy" }).click();
    await press(page, "Start");
    assert.equal(await meanOf(page, "x"), mean);
    assert.notEqual(page.url(), first);
  }));

test("a grid is a heat map, and a tour is drawn on points from a table", async () => {
  await visit(browser, await server.start({ target: { type: "weights", weights: [[1, 1, 9], [1, 1, 1]] } }), async (page) => {
    const reds = await page.getByRole("img", { name: "Heat map" }).evaluate((/** @type {HTMLCanvasElement} */ canvas) =>
      [...(canvas.getContext("2d")?.getImageData(0, 0, 3, 2).data ?? [])].filter((_, at) => at % 4 === 0),
    );
    assert.equal(reds.indexOf(255), 2);
  });
  const square = { target: { type: "tour", points: { csv: "x,y\n0,0\n2,2\n2,0\n0,2\n" } }, minimize: "length" };
  await visit(browser, await server.start(square), async (page) => {
    assert.equal(await page.locator(".objective").innerText(), "8");
    assert.equal((await page.locator(".tour polygon").getAttribute("points"))?.split(" ")[2], "412.0,12.0");
  });
});

test("ten thousand variables fit a phone", async () => {
  const url = await server.start({ target: NORMAL, derive: { y: "x + linspaced_vector(9999, 1, 9999)" }, draws: 100 });
  const work = async (/** @type {Page} */ page) => {
    await page.getByText("1–12 of 10,000").waitFor();
    await page.getByRole("searchbox").fill("y[9876]");
    assert(Math.abs((await meanOf(page, "y[9876]")) - 9876) < 1);
    await press(page, "y[9876]");
    await page.getByRole("img", { name: "trace plot of y[9876]" }).waitFor();
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  };
  await visit(browser, url, work, { viewport: { width: 360, height: 740 }, colorScheme: "dark" });
});

test("a server with a token asks for it until it is right", async (context) => {
  const guarded = await serve("--token", "a-token-for-this-test");
  context.after(guarded.stop);
  await visit(browser, `${guarded.url}/#/new/gibbs-pair`, async (page) => {
    await press(page, "Start");
    await page.getByLabel("Token", { exact: true }).fill("wrong");
    await press(page, "Use token");
    await page.getByText("That token was not accepted.").waitFor();
    await page.getByLabel("Token", { exact: true }).fill("a-token-for-this-test");
    await page.keyboard.press("Enter");
    await page.getByRole("img", { name: "trace plot" }).waitFor();
    await press(page, "Download…");
    const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download")]);
    assert.match(await readFile(await download.path(), "utf8"), /^chain,draw,/);
  });
});

test("the API reference calls the server, and no other site", () =>
  visit(browser, `${server.url}/docs`, async (page) => {
    await page.locator(".opblock-summary", { hasText: "/healthz" }).click();
    await press(page, "Execute");
    assert.equal(await page.locator(".live-responses-table tbody .response-col_status").innerText(), "200");
  }));
