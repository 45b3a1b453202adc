// A policy's page: what it earns beside its baseline, and what it chooses.

import { call } from "./api.js";
import { Chart } from "./chart.js";
import { element, show } from "./dom.js";
import { count, figure, percent, signed } from "./figures.js";
import { Trial } from "./trial.js";
import { bar, card, grid, learned, table } from "./widgets.js";

/** @typedef {Schemas["PolicyView"]} View */
/** @typedef {Schemas["PolicySample"]} Sample */
/** @typedef {import("./chart.js").Series} Series */

const MOST_SHARES = 8;
const RECALLED = 50; // the latest decisions, which show the form what features there are

export class PolicyPanel {
  #reward = new Chart({
    title: "Reward against the baseline",
    aside: "from the start, with 95% intervals",
    y: "mean reward",
    empty: "No decision has had its reward yet.",
  });
  #shares = new Chart({
    title: "Share of each action",
    aside: "of recent rounds",
    y: "share",
    format: percent,
  });
  #curve = new Chart({
    title: "Reward against the number chosen",
    aside: "in the average context",
    x: "number",
    y: "reward",
  });
  #chosen = new Chart({ title: "The number chosen", aside: "a recent average", y: "number" });
  #actions = element("div");
  #actionCard = card("Actions", "the most taken first", this.#actions);
  /** @type {Schemas["FinishedDecision"] | undefined} */
  #latest;
  #configured = true;
  #path;
  #trial;

  /** @param {string} path */
  constructor(path) {
    this.#path = path;
    this.#trial = new Trial("Try a decision", "Decide", async (features) => {
      const actions = this.#configured ? undefined : this.#latest?.actions;
      return answer(await call(`${path}/preview`, { features, actions }));
    });
    const charts = [this.#reward, this.#shares, this.#curve, this.#chosen];
    this.element = grid(...charts.map((c) => c.element), this.#actionCard, this.#trial.element);
  }

  /** @param {View} view */
  facts({ config: { actions, range, baseline } }) {
    const listed = actions ? count(actions.length, "action") : "actions with each call";
    const choices = range
      ? `a number from ${figure(range.lower)} to ${figure(range.upper)}`
      : listed;
    return ["policy", choices, baseline == null ? undefined : `baseline: ${baseline}`];
  }

  /** @param {View} view */
  tiles(view) {
    const { evaluation, metrics, rewards } = view;
    const lost = `${figure(rewards.defaulted)} defaulted; ${figure(rewards.dropped)} dropped`;
    return [
      verdict(evaluation),
      {
        label: "Recent reward",
        value: figure(metrics.recent_reward),
        aside: `${figure(metrics.mean_reward)} from the start; baseline ${figure(evaluation.baseline.estimate)}`,
      },
      learned(view, "Rewards learned"),
      { label: "Waiting for rewards", value: figure(rewards.pending), aside: lost },
    ];
  }

  /**
   * @param {View} view
   * @param {Sample[]} samples
   */
  update({ config, actions, curve }, samples) {
    const [rounds, ranged] = [samples.map(({ round }) => round), Boolean(config.range)];
    this.#configured = ranged || Boolean(config.actions);
    this.#shares.element.hidden = this.#actionCard.hidden = ranged;
    this.#curve.element.hidden = this.#chosen.element.hidden = !ranged;
    this.#reward.update(rounds, [
      estimated("this policy", samples, "served"),
      estimated("baseline", samples, "baseline"),
      {
        label: "at random",
        values: samples.map((s) => s.uniform.estimate),
        mark: "dashed",
        colour: 0,
      },
    ]);
    if (ranged) {
      this.#curve.update(
        curve.map(({ action }) => action),
        [{ label: "expected reward", values: curve.map((point) => point.expected_reward) }],
      );
      this.#chosen.update(rounds, [{ label: "number", values: samples.map((s) => s.mean_action) }]);
    } else {
      this.#shares.update(rounds, stacked(samples));
      show(this.#actions, actionTable(actions));
    }
    if (!this.#latest && samples.length) this.#recall().catch(() => {}); // the poll reports faults
  }

  async #recall() {
    /** @type {Schemas["DecisionPage"]} */
    const { items } = await call(`${this.#path}/decisions?order=newest&limit=${RECALLED}`);
    this.#latest = items[0];
    for (const [name, value] of items.flatMap(({ features }) => Object.entries(features))) {
      this.#trial.offer(name, value);
    }
  }
}

/**
 * The answer to "is this earning me anything?".
 * @param {View["evaluation"]} evaluation
 */
function verdict({ lift: { estimate, lower, upper }, from_log }) {
  const label = from_log ? "Lift that it would have had" : "Lift over the baseline";
  if (lower == null || upper == null)
    return { label, value: signed(estimate), aside: "not known yet" };
  const tone = lower > 0 ? "good" : upper < 0 ? "bad" : "";
  const bounds = `for each decision; between ${signed(lower)} and ${signed(upper)}`;
  return {
    label,
    value: signed(estimate),
    aside: tone ? bounds : `${bounds}, so too early to tell`,
    tone,
  };
}

/**
 * @param {string} label
 * @param {Sample[]} samples
 * @param {"served" | "baseline"} whose
 * @returns {Series}
 */
function estimated(label, samples, whose) {
  const estimates = samples.map((sample) => sample[whose]);
  return {
    label,
    values: estimates.map(({ estimate }) => estimate),
    band: estimates.map(({ lower, upper }) => [lower, upper]),
  };
}

/**
 * An area for each of the actions most taken, in the order of their names, and one for the rest.
 * @param {Sample[]} samples
 * @returns {Series[]}
 */
function stacked(samples) {
  const shares = samples.map((s) => new Map(s.shares.map((e) => [String(e.action), e.share])));
  /** @type {Map<string, number>} */
  const totals = new Map();
  for (const [action, share] of shares.flatMap((each) => [...each])) {
    totals.set(action, share + (totals.get(action) ?? 0));
  }
  const leading = [...totals].sort(([, a], [, b]) => b - a).slice(0, MOST_SHARES);
  let heights = samples.map(() => 0);
  /** @type {(label: string, values: number[]) => Series} */
  const area = (label, values) => {
    const below = heights;
    heights = below.map((height, i) => height + (values[i] ?? 0));
    return { label, values, mark: "area", band: below.map((low, i) => [low, heights[i]]) };
  };
  const names = leading.map(([action]) => action).sort();
  const areas = names.map((name) =>
    area(
      name,
      shares.map((each) => each.get(name) ?? 0),
    ),
  );
  const rest = heights.map((height) => (height ? Math.max(1 - height, 0) : 0));
  return rest.some((share) => share > 0.005)
    ? [...areas, { ...area("others", rest), colour: 0 }]
    : areas;
}

/** @param {View["actions"]} actions */
function actionTable(actions) {
  const rows = actions.map(({ action, count, mean_reward, recent_share }) => [
    String(action),
    figure(count),
    figure(mean_reward),
    bar(recent_share, percent(recent_share)),
  ]);
  return table(["Action", "Taken", "Mean reward", "Recent share"], rows);
}

/** @param {Schemas["Preview"]} preview */
function answer({ ranking, curve }) {
  const best = curve.length
    ? [...curve].sort((a, b) => b.probability - a.probability).slice(0, 5)
    : ranking;
  const rows = best.map(({ action, probability, expected_reward }) => [
    typeof action === "number" ? figure(action) : action,
    percent(probability),
    figure(expected_reward),
  ]);
  return [table(["Action", "Chance of being chosen", "Expected reward"], rows)];
}
