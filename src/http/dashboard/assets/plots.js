// The server's plots of the chosen variable, and of those on the summary's page.

import { call, jobPath, messageOf } from "./api.js";
import { card, element, notice } from "./dom.js";

/** @import { Diagnostics, Variable } from "./types.js" */

const PAIRED_VARIABLES = 4;

/** Each kind, with how to read it. */
const CAPTIONS = {
  trace: "Chains that mix overlap in one even band, with no trend or flat stretch.",
  histogram: "The distribution of the variable. The chains' outlines should be alike.",
  shares: "The most visited states. Their shares should level off.",
  autocorrelation: "The sooner it falls to 0, the more each draw adds.",
  rank: "Every chain should hold about as many low, middle and high draws.",
  running_mean: "The chains' means should settle on one value.",
  evolution: "R-hat should fall below its threshold, and the ESS grow steadily.",
  pairs: "How the variables depend on each other. Divergent draws, if any, show where the sampler fails.",
  forest: "The variables on the summary's page, chain by chain.",
};

export class Plots {
  figures = Object.entries(CAPTIONS).map(([kind, caption]) => new Figure(kind, caption));
  element = card("Plots", element("div", { class: "plots" }, ...this.figures.map((figure) => figure.element)));
  /** @type {Record<string, Record<string, string> | null>} Each kind's query, or null if it is not shown. */
  queries = {};
  draws = 0;
  isOptimisation = false;
  loading = Promise.resolve();

  /**
   * @param {string} id
   * @param {AbortSignal} signal
   */
  constructor(id, signal) {
    this.id = id;
    this.signal = signal;
    this.element.hidden = true;
  }

  /** @type {(chosen: Variable, listed: Variable[]) => void} */
  choose(chosen, listed) {
    const names = listed.map(({ name }) => name);
    const paired = [...new Set([chosen.name, ...names])].slice(0, PAIRED_VARIABLES);
    const queries = {
      ...Object.fromEntries(this.figures.map(({ kind }) => [kind, { variable: chosen.name }])),
      shares: chosen.integer ? { variable: chosen.name } : null,
      pairs: paired.length > 1 ? { variables: paired.join(",") } : null,
      forest: names.length > 1 ? { variables: names.join(",") } : null,
    };
    const hasChanged = JSON.stringify(queries) !== JSON.stringify(this.queries);
    this.queries = queries;
    if (hasChanged && this.draws > 0) this.load();
  }

  /** @param {Diagnostics} diagnostics */
  update({ draws, status }) {
    this.draws = draws;
    this.isOptimisation = status === "not_applicable";
    this.element.hidden = false;
    this.element.classList.toggle("uncaptioned", this.isOptimisation);
    return this.load();
  }

  /** One plot at a time, and always of the latest choice. */
  load() {
    return (this.loading = this.loading.then(async () => {
      for (const figure of this.figures) {
        const isOfUse = !this.isOptimisation || ["trace", "histogram", "shares"].includes(figure.kind);
        const query = isOfUse && this.queries[figure.kind];
        figure.element.hidden = !query;
        if (query) await figure.show(jobPath(this.id, `plots/${figure.kind}.svg`, query), this.draws, this.signal);
      }
    }));
  }
}

class Figure {
  holder = element("div", { class: "picture" });
  shown = "";

  /**
   * @param {string} kind
   * @param {string} caption
   */
  constructor(kind, caption) {
    this.kind = kind;
    this.element = element("figure", { class: kind, hidden: true }, this.holder, element("figcaption", {}, caption));
  }

  /** @type {(path: string, draws: number, signal: AbortSignal) => Promise<void>} */
  async show(path, draws, signal) {
    if (this.shown === `${path} ${draws}`) return;
    try {
      const address = URL.createObjectURL(await (await call(path, { signal })).blob());
      const subject = [...new URLSearchParams(path.split("?")[1]).values()];
      const image = element("img", { src: address, alt: `${this.kind.replace("_", " ")} plot of ${subject}` });
      // Decoded first, so that the old picture gives way without a flash.
      await image.decode().finally(() => URL.revokeObjectURL(address));
      this.holder.replaceChildren(image);
      this.shown = `${path} ${draws}`;
    } catch (error) {
      this.holder.replaceChildren(notice(messageOf(error), "doubtful"));
      this.shown = "";
    }
  }
}
