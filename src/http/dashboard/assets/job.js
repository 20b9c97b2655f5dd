// One job, live: its progress, its verdict, and the panels that follow its draws.

import { actions } from "./actions.js";
import { get, jobPath, messageOf, pause, poll } from "./api.js";
import { bestPanel } from "./best.js";
import { button, card, element, notice, patch, row, sentence, table } from "./dom.js";
import { badge, bar, count, counted, duration, isLive, percent, titleOf } from "./format.js";
import { Plots } from "./plots.js";
import { statesPanel } from "./states.js";
import { Summary } from "./summary.js";

/** @import { Diagnostics, Job, Panel } from "./types.js" */

const USUAL_CHAINS = 8;
/** The pause between two updates of the panels, as a multiple of the time that an update took. */
const REST_FACTOR = 10;

const VERDICTS = {
  converged: ["good", "Converged", "The chains agree, and there are enough effective draws to rely on the summary."],
  not_converged: ["bad", "Not converged", "Don't rely on these figures yet."],
  too_few_draws: ["doubtful", "Too few draws", ""],
  not_applicable: ["plain", "Optimisation", "This job looks for a best state, so convergence to a distribution does not apply."],
};

/** @type {Record<string, string>} */
const ENDINGS = {
  converged: "stopped by its rule",
  seconds: "stopped at its time limit",
  objective: "reached its objective",
  memory: "stopped when memory ran out",
};

/** @type {(page: HTMLElement, signal: AbortSignal, id: string) => Promise<void>} */
export async function showJob(page, signal, id) {
  const view = new JobView(id, signal, await get(jobPath(id), signal));
  page.append(...view.parts);
  view.follow();
}

class JobView {
  head = element("div");
  errors = { job: element("div"), draws: element("div") };
  verdict = element("section", { class: "card verdict", "aria-label": "Verdict" }, element("p", { class: "faint" }, "Waiting for draws…"));
  chains = element("div");
  showsAllChains = false;
  following = new AbortController();

  /**
   * @param {string} id
   * @param {AbortSignal} signal
   * @param {Job} job
   */
  constructor(id, signal, job) {
    this.id = id;
    this.signal = signal;
    this.job = job;
    const plots = new Plots(id, signal);
    const summary = new Summary((chosen, listed) => plots.choose(chosen, listed));
    const [best, states] = [bestPanel(id, signal), statesPanel(id, signal)];
    /** @type {Panel[]} */
    this.panels = [summary, best, states, plots];
    const overview = element("div", { class: "overview" }, this.verdict, card("Chains", this.chains));
    const cards = element("div", { class: "stack" }, overview, best.element, summary.element, states.element, plots.element);
    this.parts = [this.head, this.errors.job, this.errors.draws, cards];
    this.show(job);
  }

  /** Follows the job until it ends, and then shows its last draws at once. */
  follow() {
    this.following.abort();
    this.following = new AbortController();
    const signal = AbortSignal.any([this.signal, this.following.signal]);
    /** @type {(place: HTMLElement) => (error: unknown) => void} */
    const reportIn = (place) => (error) => patch(place, error !== null && notice(messageOf(error)));
    const followJob = async () => isLive(this.job) && isLive(this.show(await get(jobPath(this.id, "", { wait: "0.4" }), signal)));
    const ended = poll(followJob, { signal, rest: () => pause(50), report: reportIn(this.errors.job) });
    const rest = (/** @type {number} */ took) =>
      Promise.race([pause(Math.max(1000, Math.min(REST_FACTOR * took, 60_000))), ended.then(() => pause(50))]);
    poll(() => this.showDraws(signal), { signal, rest, report: reportIn(this.errors.draws) });
  }

  /** @param {AbortSignal} signal */
  async showDraws(signal) {
    const wasLive = isLive(this.job);
    if (wasLive && this.job.chains.every((chain) => chain.draws === 0)) return true;
    /** @type {Diagnostics} */
    const diagnostics = await get(jobPath(this.id, "diagnostics"), signal);
    this.showVerdict(diagnostics, wasLive);
    if (diagnostics.draws > 0) for (const panel of this.panels) await panel.update(diagnostics);
    return wasLive;
  }

  /** @type {(diagnostics: Diagnostics, isSoFar: boolean) => void} */
  showVerdict({ status, advice, chains, draws }, isSoFar) {
    const [tone, title, meaning] = VERDICTS[status];
    this.verdict.className = `card verdict ${tone}`;
    patch(
      this.verdict,
      element("h2", { "aria-live": "polite" }, isSoFar && status !== "not_applicable" ? `${title} so far` : title),
      element("p", {}, meaning),
      element("ul", {}, ...advice.map((text) => element("li", {}, ...sentence(text)))),
      element("p", { class: "faint" }, `From ${counted(chains, "chain")} of ${counted(draws, "draw")}.`),
    );
  }

  /** @param {Job} job */
  show(job) {
    this.job = job;
    document.title = `${titleOf(job)} · ergodic`;
    const { seconds, seconds_left: left } = job.progress;
    const ending = isLive(job) ? left !== null && `about ${duration(left)} left` : ENDINGS[job.stopped_by ?? ""];
    const facts = [job.method?.type, `seed ${job.seed}`, duration(seconds), ending].filter(Boolean).join(" · ");
    const reason = job.method_reason !== null && element("p", { class: "facts reason" }, ...sentence(job.method_reason));
    const title = element("div", {}, element("h1", {}, titleOf(job)), element("p", { class: "facts" }, badge(job.status), facts), reason);
    const buttons = actions(job, (changed) => (this.show(changed), this.follow()));
    const warnings = job.warnings.map((warning) => notice(warning, "doubtful"));
    patch(this.head, element("div", { class: "heading" }, title, buttons), job.error !== null && notice(job.error), ...warnings);
    this.showChains();
    return job;
  }

  showChains() {
    const { chains } = this.job;
    const shown = this.showsAllChains ? chains : chains.slice(0, USUAL_CHAINS);
    const rows = shown.map((chain) =>
      row(
        element("th", { scope: "row" }, String(chain.chain)),
        element("td", { title: chain.error }, badge(chain.status)),
        bar(chain.fraction, `Progress of chain ${chain.chain}`),
        count(chain.draws),
        percent(chain.acceptance_rate),
        element("td", { class: chain.divergences > 0 && "flagged" }, count(chain.divergences)),
      ),
    );
    const showAll = () => ((this.showsAllChains = true), this.showChains());
    const more = shown.length < chains.length && button(`Show all ${chains.length}`, showAll);
    patch(this.chains, table(["Chain", "Status", "Progress", "Draws", "Accepted", "Divergent"], rows, "chains"), more);
  }
}
