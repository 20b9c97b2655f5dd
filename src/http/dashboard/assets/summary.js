// The summary table. It shows a page at a time, so any number of variables is as quick as a few.

import { button, card, element, patch, row, table } from "./dom.js";
import { count, figure } from "./format.js";

/** @import { Diagnostics, Variable } from "./types.js" */

const PAGE_SIZE = 12;
const RHAT_LIMIT = 1.01;
const ESS_PER_CHAIN = 100;

const HEADINGS = {
  Variable: "Choose one to plot it",
  Mean: "Shown to the digits that the Monte Carlo error leaves meaningful",
  "± MCSE": "The Monte Carlo standard error of the mean",
  SD: "The standard deviation",
  "5%": "5% of the draws are lower",
  Median: "Half of the draws are lower",
  "95%": "95% of the draws are lower",
  "R-hat": "Whether the chains agree: it should be at most 1.01",
  "Bulk ESS": "Independent draws that would tell as much about the centre",
  "Tail ESS": "The same for the 5% and 95% quantiles",
};

/** @type {Record<string, (variable: Variable) => number>} */
const ORDERS = {
  "in model order": () => 0,
  "highest R-hat first": ({ rhat }) => -(rhat ?? 0),
  "lowest ESS first": ({ ess_bulk, ess_tail }) => Math.min(ess_bulk ?? 1e300, ess_tail ?? 1e300),
};

export class Summary {
  /** @type {Diagnostics | null} */
  diagnostics = null;
  chosen = "";
  page = 0;
  search = element("input", { type: "search", placeholder: "Find a variable", "aria-label": "Find a variable" });
  order = element("select", { "aria-label": "Order" }, ...Object.keys(ORDERS).map((label) => element("option", {}, label)));
  controls = element("div", { class: "actions" }, this.search, this.order);
  body = element("div");
  element = card("Summary", this.controls, this.body);

  /** @param {(chosen: Variable, listed: Variable[]) => void} onChoice Gets the variable to plot, and those on the page. */
  constructor(onChoice) {
    this.onChoice = onChoice;
    this.element.hidden = true;
    this.controls.addEventListener("input", () => this.turnTo(0));
  }

  /** @param {Diagnostics} diagnostics */
  update(diagnostics) {
    this.diagnostics = diagnostics;
    this.chosen ||= (diagnostics.variables.find(({ name }) => name === "objective") ?? diagnostics.variables[0])?.name;
    this.element.hidden = false;
    this.controls.hidden = diagnostics.variables.length <= PAGE_SIZE;
    this.turnTo(this.page);
  }

  get isJudged() {
    return this.diagnostics?.status !== "not_applicable";
  }

  /** @param {number} page */
  turnTo(page) {
    const all = this.diagnostics?.variables ?? [];
    const [sought, key] = [this.search.value.trim().toLowerCase(), ORDERS[this.order.value]];
    const found = all.filter(({ name }) => name.toLowerCase().includes(sought)).sort((a, b) => key(a) - key(b));
    this.page = page;
    const first = page * PAGE_SIZE;
    const listed = found.slice(first, first + PAGE_SIZE);
    const headings = Object.entries(HEADINGS).map(([label, title]) => element("th", { scope: "col", title }, label));
    const range = listed.length > 0 ? `${count(first + 1)}–${count(first + listed.length)} of ${count(found.length)}` : "None found";
    const pager = element(
      "div",
      { class: "pager" },
      element("span", { class: "faint" }, range),
      button("Previous", () => this.turnTo(this.page - 1), { disabled: page === 0 }),
      button("Next", () => this.turnTo(this.page + 1), { disabled: first + PAGE_SIZE >= found.length }),
    );
    const rows = listed.map((variable) => this.rowOf(variable));
    patch(this.body, table(headings, rows, "summary"), all.length > PAGE_SIZE && pager, this.isJudged && notes(listed));
    const chosen = all.find(({ name }) => name === this.chosen);
    if (chosen) this.onChoice(chosen, listed);
  }

  /** @param {Variable} variable */
  rowOf({ name, mean, mcse_mean, sd, q5, median, q95, rhat, ess_bulk, ess_tail }) {
    const leastEss = ESS_PER_CHAIN * (this.diagnostics?.chains ?? 0);
    /** @type {(text: string, isBad: boolean) => HTMLElement} */
    const judged = (text, isBad) => element("td", { class: this.isJudged && isBad && "flagged" }, text);
    const choose = () => ((this.chosen = name), this.turnTo(this.page));
    return row(
      element("th", { scope: "row" }, button(name, choose, { class: "name", "aria-pressed": String(name === this.chosen) })),
      figure(mean, mcse_mean),
      figure(mcse_mean, null, 2),
      figure(sd, null, 3),
      ...[q5, median, q95].map((quantile) => figure(quantile, sd && sd / 30)),
      judged(rhat?.toFixed(3) ?? "–", (rhat ?? 0) > RHAT_LIMIT),
      ...[ess_bulk, ess_tail].map((ess) => judged(count(ess), (ess ?? Infinity) < leastEss)),
    );
  }
}

/** Each note once, after the variables that have it. @param {Variable[]} listed */
function notes(listed) {
  const texts = new Set(listed.flatMap(({ note }) => note ?? []));
  const names = (/** @type {string} */ text) => listed.filter(({ note }) => note === text).map(({ name }) => name).join(", ");
  return element("ul", { class: "notes" }, ...[...texts].map((text) => element("li", {}, `${names(text)}: ${text}`)));
}
