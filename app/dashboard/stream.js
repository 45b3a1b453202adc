// A stream's page: its decision, and how that has gone.

import { Chart } from "./chart.js";
import { count, figure } from "./figures.js";
import { grid, learned, lossSaved } from "./widgets.js";

const IN_TILE = 3;

export class StreamPanel {
  #decision = new Chart({ title: "Decision", aside: "up to eight coordinates", y: "decision" });
  #loss = lossChart("Send a loss with your feedback to see it here.");
  #regret = new Chart({
    title: "Regret",
    aside: "against the best fixed decision in hindsight",
    y: "regret a round",
  });
  #gradient = new Chart({ title: "Gradient", aside: "of sampled rounds", y: "size" });
  element = grid(
    ...[this.#decision, this.#loss, this.#regret, this.#gradient].map((c) => c.element),
  );

  /** @param {Schemas["StreamView"]} view */
  facts({ config, learner }) {
    return ["stream", count(config.dimension, "dimension"), config.domain?.type, learner];
  }

  /** @param {Schemas["StreamView"]} view */
  tiles(view) {
    const { iterate, round, certificate } = view;
    const rest = iterate.length - IN_TILE;
    const aRound = (/** @type {number} */ total) => figure(round > 1 ? total / (round - 1) : null);
    return [
      {
        label: "Current decision",
        value: iterate.slice(0, IN_TILE).map(figure).join("; "),
        aside: `${rest > 0 ? `and ${figure(rest)} more, ` : ""}for round ${figure(round)}`,
        tone: iterate.length > 1 ? "long" : "",
      },
      lossSaved(view.gain, view.statistics),
      {
        label: "Regret a round",
        value: aRound(certificate.regret),
        aside: `against ${certificate.against}, within ${figure(certificate.radius)} of the start`,
      },
      learned(view, "Rounds"),
    ];
  }

  /**
   * @param {Schemas["StreamView"]} _
   * @param {Schemas["Sample"][]} samples
   */
  update(_, samples) {
    const coordinates = samples.at(-1)?.iterate ?? [];
    this.#decision.updateOverTime(
      samples,
      coordinates.map((_, i) => ({
        label: coordinates.length > 1 ? `no. ${i + 1}` : "decision",
        values: samples.map(({ iterate }) => iterate[i]),
      })),
    );
    this.#loss.updateOverTime(samples, losses(samples));
    const aRound = (/** @type {"best_regret" | "best_bound"} */ field) =>
      samples.map(({ [field]: total, round }) => (total == null ? null : total / (round - 1)));
    this.#regret.updateOverTime(samples, [
      { label: "regret", values: aRound("best_regret") },
      { label: "proven limit", values: aRound("best_bound"), mark: "dashed", colour: 0 },
    ]);
    const sizes = samples.map(({ gradient_norm }) => gradient_norm);
    this.#gradient.updateOverTime(samples, [{ label: "size", values: sizes, mark: "dots" }]);
  }
}

/** @param {string} empty */
export function lossChart(empty) {
  return new Chart({ title: "Loss", aside: "a recent average; lower is better", y: "loss", empty });
}

/**
 * @param {Schemas["Sample"][]} samples
 * @returns {import("./chart.js").Series[]}
 */
export function losses(samples) {
  return [
    { label: "loss", values: samples.map(({ loss }) => loss) },
    { label: "baseline", values: samples.map((s) => s.baseline_loss), mark: "dashed", colour: 0 },
  ];
}
