// A tour drawn on its cities.

import { get, jobPath } from "./api.js";
import { element, shape } from "./dom.js";

const SIZE = 400;
const MARGIN = 12;

/**
 * Gives a function that draws a tour, or nothing if the job's cities have no coordinates.
 * @type {(id: string, signal: AbortSignal) => (order: number[], title: string) => Promise<HTMLElement | null>}
 */
export function tourMap(id, signal) {
  /** @type {{points: number[][] | null} | undefined} */
  let cities;
  return async (order, title) => {
    const points = (cities ??= await get(jobPath(id, "points"), signal))?.points;
    return points?.length === order.length ? draw(fitted(points), order, title) : null;
  };
}

/** On one scale in both directions, with the second coordinate upward. @param {number[][]} points */
function fitted(points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis] ?? 0));
  const [[left, right], [bottom, top]] = [xs, ys].map((all) => [Math.min, Math.max].map((pick) => all.reduce((a, b) => pick(a, b))));
  const scale = SIZE / (Math.max(right - left, top - bottom) || 1);
  const places = xs.map((x, city) => [(x - left) * scale + MARGIN, (top - ys[city]) * scale + MARGIN].map((at) => at.toFixed(1)));
  return { places, box: `0 0 ${(right - left) * scale + 2 * MARGIN} ${(top - bottom) * scale + 2 * MARGIN}` };
}

/** @type {(map: ReturnType<typeof fitted>, order: number[], title: string) => HTMLElement} */
function draw({ places, box }, order, title) {
  const route = shape("polygon", { points: order.map((city) => places[city - 1]).join(" ") });
  const radius = Math.min(4, 40 / Math.sqrt(places.length));
  const dots = places.slice(0, 2000).map(([cx, cy], city) =>
    shape("circle", { cx, cy, r: city ? radius : 6, class: city === 0 && "first" }, shape("title", {}, `City ${city + 1}`)),
  );
  const picture = shape("svg", { viewBox: box, role: "img", "aria-label": title }, route, ...dots);
  return element("figure", { class: "tour" }, picture, element("figcaption", {}, `${title}. The large dot is city 1.`));
}
