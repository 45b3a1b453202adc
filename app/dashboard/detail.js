// What the pages of a policy, a model and a stream have in common.

import { ApiError, call } from "./api.js";
import { element, prose, show } from "./dom.js";
import { ModelPanel } from "./model.js";
import { PolicyPanel } from "./policy.js";
import { ModeControl, RestorePoints } from "./steering.js";
import { StreamPanel } from "./stream.js";
import { grid, message, tile } from "./widgets.js";

/**
 * @typedef {Schemas["Overview"] & {config: object}} View
 * @typedef {import("./times.js").Moment} Sample
 * @typedef {{
 *   element: HTMLElement,
 *   facts(view: View): (string | undefined)[],
 *   headline?(view: View, samples: Sample[]): HTMLElement,
 *   tiles(view: View): import("./widgets.js").Tile[],
 *   update(view: View, samples: Sample[]): void,
 * }} Panel What is particular to one kind.
 */

/** @type {Record<Kind, new (path: string) => Panel>} */
const PANELS = { policies: PolicyPanel, models: ModelPanel, streams: StreamPanel };
const MOST_LIVE_SAMPLES = 300;
const MOST_LISTED = 20;

export class Detail {
  #back = element("a", { href: "#" }, "← Overview");
  #summary = element("div");
  #notes = element("div", { class: "notes", role: "status" });
  #config = element("pre");
  element = element("div", { class: "page" }, this.#back);
  /** @type {Sample[]} The present, as each poll saw it. The stored history is much coarser. */
  #live = [];
  /** @type {{born: string, panel: Panel} | undefined} */
  #open;
  /** @type {number | undefined} When it last went back, or was replaced. */
  #rewound;
  #kind;
  #path;
  #mode;
  #points;

  /**
   * @param {Kind} kind
   * @param {string} name
   */
  constructor(kind, name) {
    this.#kind = kind;
    this.#path = `${kind}/${name}`;
    this.#mode = kind === "policies" ? new ModeControl(this.#path) : undefined;
    this.#points = kind === "streams" ? undefined : new RestorePoints(this.#path);
  }

  async refresh() {
    /** @type {[View, {samples: Sample[], events?: Schemas["Event"][]}, void]} */
    let replies;
    try {
      replies = await Promise.all([
        call(this.#path),
        call(`${this.#path}/history`),
        this.#points?.refresh(),
      ]);
    } catch (error) {
      if (!(error instanceof ApiError && [404, 422].includes(error.status))) throw error;
      this.#open = undefined;
      const reason = `There is nothing at ${this.#path}. It may have been deleted.`;
      return show(this.element, this.#back, message("Not found", element("p", {}, reason)));
    }
    const [view, { samples, events = [] }] = replies;
    const panel = this.#open?.born === view.created_at ? this.#open.panel : this.#build(view);
    const chips = panel.facts(view).flatMap((fact) => (fact ? chip(fact) : []));
    const history = marked(this.#merged(samples, events), events);
    this.#mode?.update(/** @type {Schemas["PolicyConfig"]} */ (view.config).mode ?? "learn");
    show(
      this.#summary,
      element("div", { class: "heading" }, element("h1", {}, view.name), ...chips),
      ...(panel.headline ? [panel.headline(view, history)] : []),
      element("dl", { class: "tiles" }, ...panel.tiles(view).map(tile)),
    );
    show(this.#notes, ...view.notes.map(note));
    const config = JSON.stringify(view.config, shortened, 2);
    if (this.#config.textContent !== config) this.#config.textContent = config;
    panel.update(view, history);
  }

  /** @param {View} view */
  #build(view) {
    const panel = new PANELS[this.#kind](this.#path);
    const title = element("summary", {}, "Configuration");
    const config = element("details", { class: "card" }, title, this.#config);
    const controls = [this.#mode, this.#points].flatMap((control) => control?.element ?? []);
    const steering = controls.length ? [grid(...controls)] : [];
    this.element.replaceChildren(
      this.#back,
      this.#summary,
      this.#notes,
      panel.element,
      ...steering,
      config,
    );
    this.#live = [];
    this.#open = { born: view.created_at, panel };
    return panel;
  }

  /**
   * @param {Sample[]} samples
   * @param {Schemas["Event"][]} events
   */
  #merged(samples, events) {
    const rewound = events.filter(({ kind }) => kind !== "change").at(-1)?.time;
    if (rewound !== this.#rewound) [this.#live, this.#rewound] = [[], rewound];
    const present = samples.at(-1);
    if (present && present.round !== this.#live.at(-1)?.round) {
      this.#live = [...this.#live.slice(-MOST_LIVE_SAMPLES), present];
    }
    const byRound = new Map([...this.#live, ...samples].map((sample) => [sample.round, sample]));
    return [...byRound.values()].filter(({ round }) => round > 1).sort((a, b) => a.round - b.round);
  }
}

/**
 * Each sample with the events from its round up to that of the next.
 * @param {Sample[]} samples
 * @param {Schemas["Event"][]} events
 */
function marked(samples, events) {
  return samples.map((sample, i) => {
    const [from, to] = [i ? sample.round : 0, samples[i + 1]?.round ?? Infinity];
    return { ...sample, events: events.filter(({ round }) => from <= round && round < to) };
  });
}

/** @param {string} fact */
function chip(fact) {
  return element("span", { class: "chip" }, fact);
}

/** @param {Schemas["Note"]} note */
function note({ message, advice }) {
  const what = element("strong", {}, ...prose(message));
  return element("p", { class: "note" }, what, " ", ...prose(advice));
}

/**
 * @param {string} _
 * @param {unknown} value
 */
function shortened(_, value) {
  const long = Array.isArray(value) && value.length > MOST_LISTED;
  return long ? [...value.slice(0, MOST_LISTED), "…"] : (value ?? undefined);
}
