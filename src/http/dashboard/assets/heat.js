// The visits to the cells of a grid as a heat map.

import { element } from "./dom.js";
import { percent } from "./format.js";

/** @import { Frequencies } from "./types.js" */

/** From dark blue through grey to yellow: it brightens evenly, so it reads the same without colour vision. */
const RAMP = [[8, 30, 74], [86, 94, 112], [160, 152, 118], [255, 232, 72]];
/** A larger grid is drawn with several cells to a pixel. */
const MOST_PIXELS = 512;

let drawn = 0;

/** @param {Frequencies} found */
export function heatMap({ rows: cells, distinct }) {
  const [rows, columns] = [0, 1].map((side) => cells.reduce((most, { value }) => Math.max(most, value[side]), 1));
  const merged = Math.ceil(Math.max(rows, columns) / MOST_PIXELS);
  const [height, width] = [Math.ceil(rows / merged), Math.ceil(columns / merged)];
  const shares = new Float64Array(width * height);
  for (const { value: [row, column], frequency } of cells) {
    shares[Math.floor((row - 1) / merged) * width + Math.floor((column - 1) / merged)] += frequency;
  }
  const most = shares.reduce((a, b) => Math.max(a, b));
  const map = paint(shares.map((share) => share / most), width, "Heat map of the visits to each cell");
  map.className = width > height ? "wide" : "tall";
  const scale = element("p", { class: "scale" }, "0%", paint(Float64Array.from({ length: 64 }, (_, at) => at / 63), 64, "Colours"), percent(most));
  const extent = `Rows 1 to ${rows} from the top, and columns 1 to ${columns} from the left.`;
  const caption = element("figcaption", {}, extent, cells.length < distinct && " The least visited cells are left out.");
  // Two canvases look alike to `patch`, whatever is painted on them.
  return element("figure", { class: "heat", "data-key": ++drawn }, map, scale, caption);
}

/** @type {(levels: Float64Array, width: number, label: string) => HTMLCanvasElement} */
function paint(levels, width, label) {
  const image = new ImageData(width, levels.length / width);
  levels.forEach((level, pixel) => {
    const place = Math.min(level, 0.9999) * (RAMP.length - 1);
    const [from, to] = RAMP.slice(Math.floor(place));
    image.data.set([...from.map((part, channel) => part + (to[channel] - part) * (place % 1)), 255], 4 * pixel);
  });
  const canvas = element("canvas", { width, height: image.height, role: "img", "aria-label": label });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}
