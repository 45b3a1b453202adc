// The answer to "is this policy earning me anything?": one sentence, and its small print.

import { element, prose } from "./dom.js";
import { count, figure, percent, rough, signed, within } from "./figures.js";
import { duration, when } from "./times.js";

/** @typedef {Schemas["PolicyView"]} View */
/** @typedef {import("./times.js").Moment} Moment */

export const TONES = { ahead: "good", behind: "bad", undecided: "" };
const SMALLEST_AUTOMATIC_SHARE = 0.02;
const IDLE_SECONDS = 600;

/**
 * @param {View} view
 * @param {Moment[]} samples
 */
export function verdictCard(view, samples) {
  const [finding, rest] = headline(view, samples);
  const lead = element("strong", { class: TONES[view.evaluation.verdict] }, finding);
  const lines = hasBaseline(view)
    ? [doubt(view), lately(view), allowance(view), assumption(view)]
    : [prose("PATCH `baseline` to the number that you would use without this policy.")];
  return element(
    "section",
    { class: "card verdict", "aria-label": "Verdict" },
    element("p", {}, lead, rest),
    element("ul", {}, ...lines.flatMap((line) => (line.length ? element("li", {}, ...line) : []))),
  );
}

/** @param {View} view */
export function hasBaseline({ config }) {
  return !config.range || config.baseline != null;
}

/**
 * @param {View} view
 * @param {Moment[]} samples
 * @returns {[string, string]} the finding, and the rest of its sentence
 */
function headline(view, samples) {
  const { verdict, lift, decisions, decisions_to_verdict: needed, from_log } = view.evaluation;
  if (!hasBaseline(view)) {
    return ["There is no baseline", ", so there is nothing to compare this policy with."];
  }
  if (verdict !== "undecided") {
    const [size, range] = gap(lift);
    const side = verdict === "ahead" ? "ahead of" : "behind";
    const share = view.gain == null ? "" : ` by about ${percent(rough(Math.abs(view.gain)))}`;
    const [is, earns] = from_log ? ["On the log, it would have been", ""] : ["It is", "it earns "];
    const amount = `${size} ${verdict === "ahead" ? "more" : "less"} a decision`;
    return [
      `${is} ${side} the baseline${share}`,
      `: ${earns}${amount} (${range}, with 95% confidence).`,
    ];
  }
  if (!decisions) return ["There is no telling yet", ": no decision has been evaluated."];
  if (needed == null) {
    return [
      "There is no telling yet",
      " whether it beats the baseline, or when that will be known.",
    ];
  }
  const more = count(rough(needed), from_log ? "more logged row" : "more decision");
  const time = from_log ? "" : waiting(needed, samples, view.metrics.logged);
  return ["It is too early to tell", `: a verdict should take about ${more}${time}.`];
}

/**
 * How long so many decisions take, at the pace of the latest quarter of those that are not logged.
 * @param {number} needed
 * @param {Moment[]} samples
 * @param {number} logged
 */
function waiting(needed, samples, logged) {
  const last = samples.at(-1);
  if (!last) return "";
  const live = samples.filter(({ round, time }) => round > logged + 1 && time < last.time - 1);
  const start = last.round - (last.round - logged) / 4;
  const first = live.filter(({ round }) => round <= start).at(-1) ?? live[0];
  if (!first) return "";
  const span = last.time - first.time;
  if (Date.now() / 1000 - last.time > Math.max(span, IDLE_SECONDS)) {
    return `, but none has been learned since ${when(last.time)}`;
  }
  return `, or ${duration((needed * span) / (last.round - first.round))} at the recent pace`;
}

/**
 * An undecided lift is given only as its range, since its estimate would be read as a result.
 * @param {View} view
 */
function doubt({ evaluation: { verdict, lift, from_log } }) {
  if (verdict !== "undecided" || lift.lower == null) return [];
  const so = from_log ? "On the log" : "So far";
  return [`${so}, the difference could be anything from ${either(lift)} a decision.`];
}

/** @param {View} view */
function lately({ evaluation: { recent, verdict, lift, decisions, from_log } }) {
  if (recent.decisions >= decisions || recent.lift.lower == null) return [];
  const since = recent.since == null ? "" : ` (since ${when(recent.since)})`;
  const stretch = `the latest ${count(recent.decisions, from_log ? "row" : "decision")}${since}`;
  if (recent.verdict === "undecided") {
    if (verdict === "undecided") return [`Nor is there a verdict over ${stretch}.`];
    const narrower = farthest(recent.lift, verdict) < nearest(lift);
    const range = `the difference is anything from ${either(recent.lift)}`;
    const text = `Taken alone, ${stretch} give no verdict: ${range}.`;
    return narrower ? [element("strong", {}, "The gap has narrowed lately."), " ", text] : [text];
  }
  const [size, range] = gap(recent.lift);
  const by = `by ${size} a decision (${range})`;
  if (recent.verdict === verdict) return [`It is ${verdict} over ${stretch}, too: ${by}.`];
  const turn = element(
    "strong",
    { class: TONES[recent.verdict] },
    `Lately it is ${recent.verdict}`,
  );
  return [turn, ` ${by}, over ${stretch}.`];
}

/**
 * How much traffic the baseline gets, and why.
 * @param {View} view
 */
function allowance({ config, evaluation, actions, notes, positions }) {
  const { baseline_share: least, verdict, from_log } = evaluation;
  if (from_log) return ["It has only seen a log, and has made no decision of its own."];
  if (config.mode !== "learn")
    return ["It is not exploring, so its decisions add nothing to these figures."];
  const isRanking = positions.length > 0 || (config.slots ?? 1) > 1;
  if (isRanking && !least)
    return prose("PATCH `baseline` to the list that you would show without this policy.");
  const [first] = config.actions ?? [];
  const baseline = config.baseline ?? (typeof first === "object" ? first.id : first);
  const name =
    typeof baseline === "number" ? figure(baseline) : `“${[baseline].flat().join("”, “")}”`;
  const which = config.baseline == null ? `the first action${isRanking ? "s" : ""} offered` : name;
  const taken = isRanking
    ? undefined
    : actions.find(({ action }) => action === baseline)?.recent_share;
  const chosen = least && (taken ?? 0) > least + 0.1 ? ", as the policy also chooses it" : "";
  const had = taken == null ? "" : ` Lately it has had ${percent(taken)}${chosen}.`;
  if (!least) {
    const why = " No share is kept for it, because `baseline` does not name it.";
    return [`The baseline is ${which}${first == null ? "" : `, ${name}`}.`, ...prose(why), had];
  }
  const floor = percent(SMALLEST_AUTOMATIC_SHARE);
  let why = `to bring a verdict sooner; with one, that steps down to ${floor}`;
  if (verdict !== "undecided") why = `to firm up the verdict; that then steps down to ${floor}`;
  if (least <= SMALLEST_AUTOMATIC_SHARE) why = "just enough to keep checking the verdict";
  if (config.baseline_share !== "auto") why = "as `baseline_share` sets";
  const missed = notes.some(({ code }) => code === "baseline_not_offered");
  const traffic = missed ? "the calls that offer it" : "the traffic";
  const gets = `The baseline, ${which}, gets at least ${percent(least)} of ${traffic}, `;
  return [gets, ...prose(`${why}.`), had];
}

/** @param {View} view */
function assumption({ evaluation: { exact, lift } }) {
  if (exact || lift.lower == null) return [];
  return prose("With no `reward_range`, the ranges assume rewards like those seen so far.");
}

/**
 * The size of a lift that has a verdict, and its range, without their sign.
 * @param {Schemas["Estimate"]} lift
 */
function gap({ estimate, lower, upper }) {
  const format = within(lower, upper);
  const ends = [lower, upper].map((end) => Math.abs(end ?? 0)).sort((a, b) => a - b);
  return [format(Math.abs(estimate ?? 0)), ends.map(format).join(" to ")];
}

/** @param {Schemas["Estimate"]} lift */
function either({ lower, upper }) {
  return [lower, upper].map((end) => signed(end, within(lower, upper))).join(" to ");
}

/** @param {Schemas["Estimate"]} lift */
function nearest({ lower, upper }) {
  return Math.min(Math.abs(lower ?? 0), Math.abs(upper ?? 0));
}

/**
 * @param {Schemas["Estimate"]} lift
 * @param {View["evaluation"]["verdict"]} side
 */
function farthest({ lower, upper }, side) {
  return Math.abs((side === "ahead" ? upper : lower) ?? 0);
}
