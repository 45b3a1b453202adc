// A policy's page: what it earns beside its baseline, and what it chooses.

import { call } from "./api.js";
import { Chart } from "./chart.js";
import { element, show } from "./dom.js";
import { count, figure, interval, percent, rough, within } from "./figures.js";
import { segmentTable } from "./segments.js";
import { Trial } from "./trial.js";
import { hasBaseline, verdictCard } from "./verdict.js";
import { bar, card, grid, learned, table } from "./widgets.js";

/** @typedef {Schemas["PolicyView"]} View */
/** @typedef {Schemas["PolicySample"]} Sample */
/** @typedef {import("./chart.js").Series} Series */

const MOST_SHARES = 8;
const RECALLED = 50; // the latest decisions, which show the form what features there are

export class PolicyPanel {
  #reward = new Chart({
    title: "Reward against the baseline",
    aside: "from the start, with 95% ranges",
    y: "mean reward",
    empty: "No decision has had its reward yet.",
    settles: true,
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
  #segments = element("div");
  /** @type {Set<string>} The features that are true or false. */
  #flags = new Set();
  #actions = element("div");
  #positions = element("div");
  #positionCard = card("Effect of position", "on the same action", this.#positions);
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
    this.#trial.element.classList.add("wide");
    this.element = grid(
      this.#reward.element,
      this.#shares.element,
      this.#curve.element,
      card(
        "What it chooses for whom",
        "lately, leaving aside the baseline’s share",
        this.#segments,
      ),
      this.#chosen.element,
      this.#actionCard,
      this.#positionCard,
      this.#trial.element,
    );
  }

  /** @param {View} view */
  facts({ config: { actions, range, baseline, slots, mode } }) {
    const listed = actions ? count(actions.length, "action") : "actions with each call";
    const choices = range
      ? `a number from ${figure(range.lower)} to ${figure(range.upper)}`
      : listed;
    return [
      "policy",
      choices,
      slots ? count(slots, "slot") : undefined,
      baseline == null ? undefined : `baseline: ${[baseline].flat().join(", ")}`,
      { learn: undefined, best: "always the best", baseline: "paused" }[mode ?? "learn"],
    ];
  }

  /**
   * @param {View} view
   * @param {Sample[]} samples
   */
  headline(view, samples) {
    return verdictCard(view, samples);
  }

  /** @param {View} view */
  tiles(view) {
    const { rewards } = view;
    const lost = `${figure(rewards.defaulted)} defaulted; ${figure(rewards.dropped)} dropped`;
    return [
      earned(view),
      forgone(view),
      learned(view, "Rewards learned"),
      { label: "Waiting for rewards", value: figure(rewards.pending), aside: lost },
    ];
  }

  /**
   * @param {View} view
   * @param {Sample[]} samples
   */
  update(view, samples) {
    const { config, actions, curve } = view;
    const ranged = Boolean(config.range);
    show(this.#segments, segmentTable(view, this.#flags));
    this.#positionCard.hidden = !view.positions.length;
    show(this.#positions, positionTable(view.positions));
    this.#configured = ranged || Boolean(config.actions);
    this.#shares.element.hidden = this.#actionCard.hidden = ranged;
    this.#curve.element.hidden = this.#chosen.element.hidden = !ranged;
    this.#reward.updateOverTime(samples, [
      estimated("this policy", samples, "served"),
      estimated("baseline", samples, "baseline"),
      { ...estimated("at random", samples, "uniform"), mark: "dashed", colour: 0, unshaded: true },
    ]);
    if (ranged) {
      this.#curve.update(
        curve.map(({ action }) => action),
        [{ label: "expected reward", values: curve.map((point) => point.expected_reward) }],
      );
      this.#chosen.updateOverTime(samples, [
        { label: "number", values: samples.map((s) => s.mean_action) },
      ]);
    } else {
      this.#shares.updateOverTime(samples, stacked(samples));
      show(this.#actions, actionTable(actions));
    }
    if (!this.#latest && samples.length) this.#recall(view).catch(() => {}); // the poll reports faults
  }

  /** @param {View} view */
  async #recall(view) {
    /** @type {Schemas["DecisionPage"]} */
    const { items } = await call(`${this.#path}/decisions?order=newest&limit=${RECALLED}`);
    this.#latest = items[0];
    for (const [name, value] of items.flatMap(({ features }) => Object.entries(features))) {
      this.#trial.offer(name, value);
      if (typeof value === "boolean") this.#flags.add(name);
    }
    show(this.#segments, segmentTable(view, this.#flags));
  }
}

/** @param {View} view */
function earned({ evaluation: { served, observed, from_log }, metrics }) {
  const label = from_log ? "This policy would have earned" : "This policy has earned";
  if (served.estimate == null) return { label, value: "–", aside: "not known yet" };
  const beside = figure(rough((from_log ? observed : metrics.recent_reward) ?? 0, 3));
  const aside = `a decision${bracketed(served)}; ${from_log ? "the log earned" : "lately"} ${beside}`;
  return { label, value: within(served.lower, served.upper)(served.estimate), aside };
}

/**
 * Without a verdict it has only a range: an estimate beside the policy's would pass for a result.
 * @param {View} view
 */
function forgone(view) {
  const { baseline, verdict } = view.evaluation;
  const { estimate, lower, upper } = baseline;
  const label = "The baseline would have earned";
  if (lower == null) {
    return { label, value: "–", aside: hasBaseline(view) ? "not known yet" : "there is none" };
  }
  return verdict === "undecided"
    ? { label, value: interval(lower, upper), aside: "a decision, somewhere in that range" }
    : { label, value: within(lower, upper)(estimate), aside: `a decision${bracketed(baseline)}` };
}

/** @param {Schemas["Estimate"]} estimate */
function bracketed({ lower, upper }) {
  return lower == null ? "" : ` (${interval(lower, upper)})`;
}

/**
 * @param {string} label
 * @param {Sample[]} samples
 * @param {"served" | "baseline" | "uniform"} whose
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
    figure(rough(mean_reward, 3)),
    bar(recent_share, percent(recent_share)),
  ]);
  return table(["Action", "Taken", "Mean reward", "Recent share"], rows);
}

/** @param {View["positions"]} positions */
function positionTable(positions) {
  const rows = positions.map(({ slot, expected_reward, effect }) => [
    String(slot),
    figure(rough(expected_reward, 3)),
    effect == null ? "–" : percent(effect),
  ]);
  return table(["Slot", "Reward of the action most taken", "Beside the first slot"], rows);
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
