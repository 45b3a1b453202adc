// Dates and lengths of time as people read them, in the reader's time zone.

import { count, rough } from "./figures.js";

/** @typedef {{round: number, time: number, events?: Schemas["Event"][]}} Moment */

const [MINUTE, HOUR, DAY, YEAR] = [60, 3600, 86_400, 31_557_600];
/** @type {Intl.DateTimeFormatOptions} */
const DATE = { month: "short", day: "numeric" };
/** @type {Intl.DateTimeFormatOptions} */
const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };

/** @param {number} time in seconds since 1970 */
export function when(time) {
  const old = Date.now() / 1000 - time > YEAR / 2;
  return written(time, { ...DATE, ...CLOCK, year: old ? "numeric" : undefined });
}

/** @param {number} seconds */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [
    [YEAR, "year"],
    [YEAR / 12, "month"],
    [7 * DAY, "week"],
    [DAY, "day"],
    [HOUR, "hour"],
  ];
  const [length, unit] = units.find(([each]) => seconds >= 2 * each) ?? [MINUTE, "minute"];
  return count(Math.max(Math.round(rough(seconds / length)), 1), unit);
}

/**
 * What to call an axis of rounds, and the time to write under each tick. The axis itself stays in
 * rounds, so that neither a batch nor a quiet night squeezes the rest. No time is written twice.
 * @param {Moment[]} moments in rising order
 * @param {number[]} ticks
 */
export function timeline(moments, ticks) {
  const [first, last] = [moments[0]?.time ?? 0, moments.at(-1)?.time ?? 0];
  const span = last - first;
  if (span < 2) return { title: `round, all on ${when(last)}`, labels: [] };
  const oneDay = span < DAY && written(first, DATE) === written(last, DATE);
  /** @type {Intl.DateTimeFormatOptions} */
  let parts = span > ticks.length * DAY ? DATE : { ...DATE, ...CLOCK };
  if (oneDay) parts = { ...CLOCK, second: span < 10 * MINUTE ? "2-digit" : undefined };
  if (span > YEAR) parts = { month: "short", year: "numeric" };
  const labels = ticks.map((tick) => written(timeOf(tick, moments, span), parts));
  return {
    title: oneDay ? `round, and its time on ${written(last, DATE)}` : "round, and its date",
    labels: labels.map((label, i) => (label === labels[i - 1] ? "" : label)),
  };
}

/**
 * Between the samples on either side; but across a long pause, that of the nearer one.
 * @param {number} round
 * @param {Moment[]} moments
 * @param {number} span
 */
function timeOf(round, moments, span) {
  const next = moments.findIndex((moment) => moment.round >= round);
  const [before, after] = [moments[next - 1], moments.at(next)];
  if (!before || !after) return after?.time ?? 0;
  const part = (round - before.round) / (after.round - before.round);
  const gap = after.time - before.time;
  return before.time + gap * (gap > span / 4 ? Math.round(part) : part);
}

/**
 * @param {number} time
 * @param {Intl.DateTimeFormatOptions} parts
 */
function written(time, parts) {
  return new Date(1000 * time).toLocaleString("en", parts);
}
