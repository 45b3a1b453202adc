// What a policy chooses for whom.

import { element } from "./dom.js";
import { figure, percent, rough } from "./figures.js";

/** @typedef {Schemas["Segment"]} Segment */

const WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const HEADS = ["Most chosen", "Share", "Taken", "Mean reward"];
const naturally = new Intl.Collator("en", { numeric: true }).compare;

/**
 * A group of rows for each feature, the strongest first.
 * @param {Schemas["PolicyView"]} view
 * @param {Set<string>} flags the features that are sent as true or false, and come back as 1 or 0
 */
export function segmentTable({ segments, metrics }, flags) {
  if (!segments.length) {
    const line =
      metrics.count > metrics.logged
        ? "So far it treats everyone alike: no feature clearly moves its choice."
        : "None of its own decisions has had a reward yet.";
    return element("p", { class: "muted" }, line);
  }
  const groups = [...new Set(segments.map(({ feature }) => feature))].map((name) => {
    const own = segments.filter(({ feature }) => feature === name).sort(inOrder);
    const heading = element("th", { scope: "rowgroup", colspan: `${HEADS.length + 1}` }, name);
    const rows = own.map((segment) => row(segment, flags.has(name)));
    return element("tbody", {}, element("tr", {}, heading), ...rows);
  });
  const heads = ["For", ...HEADS].map((text) => element("th", { scope: "col" }, text));
  const head = element("thead", {}, element("tr", {}, ...heads));
  return element("table", { class: "segments" }, head, ...groups);
}

/**
 * @param {Segment} segment
 * @param {boolean} flag
 */
function row(segment, flag) {
  const { action, share, count, mean_reward } = segment;
  const cells = [
    whom(segment, flag),
    typeof action === "number" ? figure(action) : action,
    percent(share),
    figure(count),
    figure(rough(mean_reward, 3)),
  ];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

/**
 * @param {Segment} segment
 * @param {boolean} flag
 */
function whom({ value, lower, upper }, flag) {
  if (value !== null) return value;
  if (lower !== upper) return `${figure(lower)} to ${figure(upper)}`;
  return flag && (lower === 0 || lower === 1) ? String(lower === 1) : figure(lower);
}

/**
 * Bands and numbers rising, weekdays from Monday, and other text with "hour 9" before "hour 10".
 * @param {Segment} a
 * @param {Segment} b
 */
function inOrder(a, b) {
  return rank(a) - rank(b) || naturally(a.value ?? "", b.value ?? "");
}

/** @param {Segment} segment */
function rank({ value, lower }) {
  if (value === null) return lower ?? 0;
  if (WEEKDAYS.includes(value)) return WEEKDAYS.indexOf(value);
  return Number.isNaN(Number(value)) ? Infinity : Number(value);
}
