// The best state that an optimisation has found.

import { get, jobPath, Refusal } from "./api.js";
import { card, element, patch } from "./dom.js";
import { figure } from "./format.js";
import { tourMap } from "./tour.js";

/** @import { Best, Panel } from "./types.js" */

const SHOWN_VALUES = 500;

/** @type {(id: string, signal: AbortSignal) => Panel} */
export function bestPanel(id, signal) {
  const body = element("div", { class: "beside" });
  const section = card("Best state", body);
  const drawTour = tourMap(id, signal);
  section.hidden = true;

  /** @type {Panel["update"]} */
  async function update({ status }) {
    if (status !== "not_applicable") return;
    const noneYet = (/** @type {unknown} */ error) => (error instanceof Refusal && error.problem.status === 409 ? null : Promise.reject(error));
    /** @type {Best | null} */
    const best = await get(jobPath(id, "best"), signal).catch(noneYet);
    if (!best) return;
    section.hidden = false;
    patch(body, describe(best), Array.isArray(best.state.order) && (await drawTour(best.state.order, "The best tour")));
  }
  return { element: section, update };
}

/** @param {Best} best */
function describe({ objective, standard_error: error, state, chain }) {
  const value = figure(objective, error && error / 10, 7) + (error === null ? "" : ` ± ${figure(error, null, 2)}`);
  const entries = Object.entries(state).flatMap(([name, part]) => [element("dt", {}, name), element("dd", {}, listed(part))]);
  const source = element("p", { class: "faint" }, `The objective, as found by chain ${chain}.`);
  return element("div", {}, element("p", { class: "objective" }, value), source, element("dl", {}, ...entries));
}

/** @param {unknown} part */
function listed(part) {
  const values = /** @type {(number | string)[]} */ ([part].flat(Infinity));
  return values.slice(0, SHOWN_VALUES).map((value) => figure(value, null, 6)).join(", ") + (values.length > SHOWN_VALUES ? ", …" : "");
}
