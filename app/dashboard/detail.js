// One stream or model: its figures, notes and charts.

import { ApiError, call } from "./api.js";
import { Charts } from "./charts.js";
import { element, figure, prose, show } from "./dom.js";
import { Effects } from "./effects.js";
import { Trial } from "./trial.js";

/** @typedef {Schemas["StreamView"] | Schemas["ModelView"]} View */

export class Detail {
  #summary = element("div");
  #notes = element("div", { class: "notes", role: "status" });
  #config = element("pre");
  /** @type {{born: string, charts: Charts, effects: Effects, trial: Trial} | undefined} */
  #parts;
  #parent;
  #path;
  #signal;

  /**
   * @param {HTMLElement} parent
   * @param {Kind} kind
   * @param {string} name
   * @param {AbortSignal} signal
   */
  constructor(parent, kind, name, signal) {
    this.#parent = parent;
    this.#path = `${kind}/${name}`;
    this.#signal = signal;
    parent.replaceChildren(back(), element("p", { class: "muted" }, "Loading…"));
    signal.addEventListener("abort", () => this.#parts?.charts.destroy());
  }

  async refresh() {
    /** @type {[View, Schemas["History"]]} */
    let replies;
    try {
      replies = await Promise.all([call(this.#path), call(`${this.#path}/history`)]);
    } catch (error) {
      if (!(error instanceof ApiError && [404, 422].includes(error.status))) throw error;
      if (this.#signal.aborted) return;
      const reason = `There is nothing at ${this.#path}. It may have been deleted.`;
      return show(this.#parent, back(), message("Not found", element("p", {}, reason)));
    }
    if (this.#signal.aborted) return;
    const [view, { samples }] = replies;
    const parts =
      this.#parts?.born === view.created_at && this.#summary.isConnected
        ? this.#parts
        : this.#build(view);
    show(this.#summary, heading(view), tiles(view, samples.at(-1)));
    show(this.#notes, ...view.notes.map(note));
    parts.charts.update(samples);
    if ("effects" in view) {
      parts.effects.update(view);
      parts.trial.update(view);
    }
  }

  /** @param {View} view */
  #build(view) {
    this.#parts?.charts.destroy();
    const isModel = "effects" in view;
    const charts = new Charts(isModel ? null : view.config.dimension);
    const [effects, trial] = [new Effects(), new Trial(this.#path)];
    const shorten = (/** @type {string} */ _, /** @type {unknown} */ value) =>
      Array.isArray(value) && value.length > 20
        ? [...value.slice(0, 20), "…"]
        : (value ?? undefined);
    this.#config.textContent = JSON.stringify(view.config, shorten, 2);
    this.#parent.replaceChildren(
      back(),
      this.#summary,
      this.#notes,
      charts.element,
      isModel ? element("div", { class: "grid" }, effects.element, trial.element) : "",
      element("details", { class: "card" }, element("summary", {}, "Configuration"), this.#config),
    );
    return (this.#parts = { born: view.created_at, charts, effects, trial });
  }
}

/**
 * What to show while nothing is open.
 * @param {HTMLElement} parent
 * @param {boolean} empty
 * @param {boolean} signedIn
 */
export function welcome(parent, empty, signedIn) {
  if (!empty) {
    const invitation = element("p", {}, "Choose a model or a stream to watch it learn.");
    return show(parent, message("Nothing is open", invitation));
  }
  const url = new URL("v1/streams/price", location.href).href;
  const curl = signedIn ? 'curl -H "Authorization: Bearer $KEY"' : "curl";
  const commands = [
    `${curl} -X PUT ${url} \\\n  -d '{"dimension": 1, "learner": "guarded"}'`,
    `${curl} ${url}/feedback \\\n  -d '{"gradient": [-1]}'`,
  ];
  const steps = [
    element("p", {}, "Create a stream and give it a gradient. It will appear here."),
    element("pre", { tabindex: "0" }, commands.join("\n")),
    element("p", {}, ...prose("Or run `untuned demo` to watch simulated traffic.")),
  ];
  show(parent, message("Nothing is learning yet", ...steps));
}

/** @param {View} view */
function heading(view) {
  const facts =
    "effects" in view
      ? ["model", `${view.config.quantile ?? ""} ${view.config.loss} loss`]
      : [
          "stream",
          `dimension ${view.config.dimension.toLocaleString("en")}`,
          view.config.domain?.type,
        ];
  const chips = [...facts, view.learner].flatMap((fact) =>
    fact ? element("span", { class: "chip" }, fact) : [],
  );
  return element("div", { class: "heading" }, element("h1", {}, view.name), ...chips);
}

/**
 * @param {View} view
 * @param {Schemas["Sample"] | undefined} present
 */
function tiles(view, present) {
  const losses = "effects" in view ? view.metrics : view.statistics;
  const against = (/** @type {number | null} */ baseline) =>
    baseline === null ? "no baseline yet" : `baseline ${figure(baseline)}`;
  const facts = [
    ["Round", view.round.toLocaleString("en"), `at ${new Date(view.updated_at).toLocaleString()}`],
    ["Recent loss", figure(losses.recent_loss), against(losses.recent_baseline_loss)],
    ["Mean loss", figure(losses.mean_loss), against(losses.baseline_loss)],
    "effects" in view
      ? [
          "Waiting for labels",
          figure(view.labels.pending),
          `${figure(view.labels.dropped)} dropped`,
        ]
      : ["Regret", figure(present?.regret), `proven at most ${figure(present?.bound)}`],
  ];
  const tile = (/** @type {string[]} */ [label = "", value = "", aside = ""]) =>
    element(
      "div",
      { class: "card" },
      element("dt", {}, label),
      element("dd", {}, value, element("small", {}, aside)),
    );
  return element("dl", { class: "tiles" }, ...facts.map(tile));
}

/** @param {Schemas["Note"]} note */
function note({ message, advice }) {
  return element("p", { class: "note" }, element("strong", {}, message), " ", ...prose(advice));
}

/**
 * @param {string} title
 * @param {...HTMLElement} body
 */
function message(title, ...body) {
  return element("section", { class: "card message" }, element("h1", {}, title), ...body);
}

function back() {
  return element("a", { class: "back", href: "#" }, "← All models and streams");
}
