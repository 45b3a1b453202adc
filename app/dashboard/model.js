// A model's page: its predictions beside what happened, and what it has learned.

import { call } from "./api.js";
import { Chart } from "./chart.js";
import { element, prose, show } from "./dom.js";
import { figure, percent, signed } from "./figures.js";
import { SeriesChart } from "./series.js";
import { lossChart, losses } from "./stream.js";
import { Trial } from "./trial.js";
import { bar, card, grid, learned, lossSaved, table } from "./widgets.js";

/** @typedef {Schemas["ModelView"]} View */

export class ModelPanel {
  #accuracy = new Chart({
    title: "Predicted against actual",
    aside: "the latest examples",
    x: "predicted",
    y: "actual",
    empty: "No examples are kept: there are none yet, or the forest is off.",
  });
  #classes = element("div");
  #classCard = card("Classes", "each predicted before its label", this.#classes);
  #loss = lossChart("No labels yet.");
  #unit = element("span");
  #effects = element("div");
  #chance = false;
  #trial;
  #series;

  /** @param {string} path */
  constructor(path) {
    this.#trial = new Trial("Try a prediction", "Predict", async (features) =>
      answer(await call(`${path}/predict`, { features }), this.#chance),
    );
    this.#series = new SeriesChart(path);
    this.element = grid(
      this.#series.element,
      this.#accuracy.element,
      this.#classCard,
      this.#loss.element,
      card("Feature effects", this.#unit, this.#effects),
      this.#trial.element,
    );
  }

  /** @param {View} view */
  facts({ config, learner }) {
    return ["model", `${config.quantile ?? ""} ${config.loss} loss`, learner];
  }

  /** @param {View} view */
  tiles(view) {
    const { pending, dropped } = view.labels;
    return [
      lossSaved(view.gain, view.metrics),
      quality(view),
      learned(view, "Examples"),
      { label: "Waiting for labels", value: figure(pending), aside: `${figure(dropped)} dropped` },
    ];
  }

  /**
   * @param {View} view
   * @param {Schemas["Sample"][]} samples
   */
  update(view, samples) {
    const { config, recent, classes = [], effects } = view;
    void this.#series.update(view);
    const multiclass = config.loss === "multiclass";
    this.#chance = config.loss === "logistic";
    this.#classCard.hidden = !multiclass;
    this.#accuracy.element.hidden = multiclass;
    if (multiclass) show(this.#classes, classTable(classes));
    else this.#compare(recent);
    this.#loss.updateOverTime(samples, losses(samples));
    const unit = multiclass || this.#chance ? "log-odds" : "label units";
    this.#unit.textContent = `in ${unit}, for one more unit or for that value`;
    show(this.#effects, effectTable(effects));
    for (const key of [config.series ?? []].flat()) this.#trial.offer(key, null);
    for (const { feature, category } of effects) this.#trial.offer(feature, category ?? 0);
  }

  /** @param {View["recent"]} recent */
  #compare(recent) {
    const sorted = [...recent].sort((a, b) => Number(a.prediction) - Number(b.prediction));
    const predicted = sorted.map(({ prediction }) => Number(prediction));
    /** @type {[Maybe, Maybe][]} */
    const band = sorted.map(({ interval }) => [interval?.[0], interval?.[1]]);
    const ranged = sorted.some(({ interval }) => interval);
    this.#accuracy.update(predicted, [
      {
        label: ranged ? "predicted, with its interval" : "predicted",
        values: predicted,
        band,
        mark: "dashed",
        colour: 0,
      },
      {
        label: "actual",
        values: sorted.map(({ label }) => Number(label)),
        mark: "dots",
        colour: 1,
      },
    ]);
  }
}

/**
 * The figure that says most about this sort of model.
 * @param {View} view
 */
function quality({ config, metrics }) {
  if (config.loss === "multiclass") {
    const aside = `lately; ${percent(metrics.accuracy)} in all`;
    return { label: "Right class", value: percent(metrics.recent_accuracy), aside };
  }
  if (config.interval) {
    const aside = `lately; ${percent(config.interval)} was asked for`;
    return { label: "Inside the interval", value: percent(metrics.recent_coverage), aside };
  }
  const aside = `baseline ${figure(metrics.baseline_loss)}`;
  return { label: "Mean loss, from the start", value: figure(metrics.mean_loss), aside };
}

/** @param {NonNullable<View["classes"]>} classes */
function classTable(classes) {
  const rows = [...classes]
    .sort((a, b) => b.count - a.count)
    .map((each) => [
      String(each.label),
      figure(each.count),
      percent(each.recall),
      percent(each.precision),
    ]);
  return table(["Class", "Examples", "Found", "Right when chosen"], rows);
}

/** @param {View["effects"]} effects */
function effectTable(effects) {
  const largest = effects[0]?.importance || 1;
  const rows = effects.map(({ feature, category, label, effect, importance }) => {
    const which = (category == null ? "" : ` = ${category}`) + (label == null ? "" : ` → ${label}`);
    return [
      element("span", {}, feature, element("span", { class: "muted" }, which)),
      signed(effect),
      bar(importance / largest, figure(importance)),
    ];
  });
  return table(["Feature", "Effect", "Importance"], rows);
}

/**
 * @param {Schemas["Prediction"]} reply
 * @param {boolean} chance
 */
function answer({ prediction, interval, probabilities, warnings = [] }, chance) {
  const number = (chance ? percent : figure)(Number(prediction));
  const parts = [element("strong", {}, probabilities ? String(prediction ?? "–") : number)];
  if (interval) parts.push(element("span", {}, ` from ${interval.map(figure).join(" to ")}`));
  if (probabilities) {
    const ranked = Object.entries(probabilities).sort(([, a], [, b]) => b - a);
    const rows = ranked.map(([label, share]) => [label, percent(share)]);
    parts.push(table(["Class", "Probability"], rows));
  }
  const notes = warnings.map(({ message }) => element("p", { class: "note" }, ...prose(message)));
  return [...parts, ...notes];
}
