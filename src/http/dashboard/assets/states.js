// How often each discrete state was visited: a table, and for a grid a heat map.

import { get, jobPath, messageOf, Refusal } from "./api.js";
import { card, element, notice, patch, row, table } from "./dom.js";
import { bar, count, counted, percent } from "./format.js";
import { heatMap } from "./heat.js";
import { tourMap } from "./tour.js";

/** @import { Frequencies, Panel } from "./types.js" */

const LISTED_STATES = 10;
const MAPPED_CELLS = 200_000;

/** @type {(id: string, signal: AbortSignal) => Panel} */
export function statesPanel(id, signal) {
  const body = element("div", { class: "beside" });
  const section = card("Frequencies", body);
  const drawTour = tourMap(id, signal);
  section.hidden = true;

  /** @type {Panel["update"]} */
  async function update({ variables, status }) {
    const integers = variables.filter(({ integer }) => integer).map(({ name }) => name);
    if (integers.length === 0 || status === "not_applicable") return;
    const isGrid = integers[0] === "row" && integers[1] === "col";
    section.hidden = false;
    try {
      /** @type {Frequencies} */
      const found = await get(jobPath(id, "frequencies", { limit: String(isGrid ? MAPPED_CELLS : LISTED_STATES) }), signal);
      const isTour = found.variables[0] === "order[1]";
      patch(body, listing(found), isGrid && heatMap(found), isTour && (await drawTour(found.rows[0].value, "The most visited tour")));
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      patch(body, notice(messageOf(error), "doubtful"));
    }
  }
  return { element: section, update };
}

/** @param {Frequencies} found */
function listing({ variables, rows, distinct, total }) {
  const listed = rows.slice(0, LISTED_STATES);
  const hasProposals = listed[0]?.accepted !== undefined;
  const isSubset = variables.length > 12 && listed.every(({ value }) => value.every((entry) => entry === 0 || entry === 1));
  const describe = (/** @type {number[]} */ value) =>
    (isSubset ? value.flatMap((entry, index) => (entry ? index + 1 : [])) : value).slice(0, 200).join(", ") || "none";
  const lines = listed.map(({ value, label, count: visits, frequency, accepted = 0, rejected = 0 }) =>
    row(
      element("th", { scope: "row", title: label ?? describe(value) }, label ?? describe(value)),
      bar(frequency / listed[0].frequency, "Frequency, relative to the greatest"),
      percent(frequency),
      count(visits),
      hasProposals && count(accepted),
      hasProposals && count(rejected),
    ),
  );
  const names = variables.length > 3 ? `${variables[0]} … ${variables.at(-1)}` : variables.join(", ");
  const headings = [isSubset ? `Which of ${names} are 1` : names, " ", "Share", "Visits", hasProposals && "Accepted", hasProposals && "Rejected"];
  const shown = listed.length < distinct ? ` These are the ${listed.length} most visited.` : "";
  const scope = element("p", { class: "faint" }, `${counted(distinct, "distinct state")} in ${counted(total, "draw")}.${shown}`);
  return element("div", {}, table(headings, lines, "states"), scope);
}
