// The examples that a job can start from. Each is a file of `examples/` that the server embeds.

import { element } from "./dom.js";

/** @type {Record<string, [file: string, title: string, about: string][]>} */
const GROUPS = {
  "Bayesian inference": [
    ["swissmetro", "Swissmetro", "A logit model of 6,768 travel choices. Swap in your own table."],
    ["regression", "Regression", "Parameters, data and a log density written as one expression."],
    ["schools", "Eight schools", "A hierarchical model as a Stan program."],
    ["change-point", "Change point", "A Stan program with an integer parameter."],
    ["swissmetro-step-1", "A step too long", "A random walk that fails, and what the verdict says of it."],
    ["gibbs-pair", "Correlated pair", "Gibbs sampling on a narrow ridge."],
  ],
  "Discrete states": [
    ["machine-wear", "Machine wear", "A Markov chain, given by its transition matrix."],
    ["knapsack", "Knapsack", "All the ways to pack ten items, weighted by their worth."],
    ["street-grid", "Routes", "Paths across a table of links, the cheap ones more often."],
    ["bridge-reliability", "Network reliability", "The small chance that failing links cut a network."],
    ["image", "Image", "Pixels in proportion to their brightness, as a heat map."],
    ["ising", "Ising model", "A lattice of spins, as a Stan program."],
  ],
  Optimisation: [
    ["anneal-tour", "Shortest tour", "Annealing a round trip through 40 points."],
    ["anneal-knapsack", "Best knapsack", "The items that are worth most and still fit."],
    ["buffers", "Buffer sizes", "An objective that can only be simulated."],
  ],
};

export function gallery() {
  const link = (/** @type {string[]} */ [file, title, about]) =>
    element("a", { class: "example", href: `#/new/${file}` }, element("strong", {}, title), element("span", {}, about));
  const groups = Object.entries(GROUPS).map(([title, examples]) =>
    element("section", {}, element("h2", {}, title), element("div", { class: "examples" }, ...examples.map(link))),
  );
  return element("div", { class: "gallery" }, ...groups);
}

/** @param {HTMLElement} page */
export function showGallery(page) {
  document.title = "New job · ergodic";
  const advice = element("p", { class: "faint" }, "Pick the example nearest to your problem. You can edit it and use your own files.");
  page.append(element("div", { class: "heading" }, element("h1", {}, "New job")), advice, gallery());
}
