// Numbers as people read them. No value is a dash.

/**
 * Four significant digits.
 * @param {Maybe} value
 */
export function figure(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size >= 1e7 || size < 1e-4) return value.toExponential(2).replace(/\.?0*e\+?/, "e");
  return value.toLocaleString(
    "en",
    size < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 },
  );
}

/**
 * @param {number} value
 * @param {number} digits how many are significant
 */
export function rough(value, digits = 2) {
  return Number(value.toPrecision(digits));
}

/**
 * A format with only the digits that an interval so wide can vouch for. It makes 0 of nothing else.
 * @param {Maybe} lower
 * @param {Maybe} upper
 * @returns {(value: Maybe) => string}
 */
export function within(lower, upper) {
  if (lower == null || upper == null || lower >= upper) return figure;
  const power = (/** @type {number} */ value) => Math.floor(Math.log10(Math.abs(value)));
  return (value) => {
    if (!value) return figure(value);
    const digits = power(value) - power(upper - lower) + 2;
    return figure(rough(value, Math.min(Math.max(digits, 1), 15)));
  };
}

/**
 * @param {Maybe} lower
 * @param {Maybe} upper
 */
export function interval(lower, upper) {
  return [lower, upper].map(within(lower, upper)).join(" to ");
}

/**
 * @param {Maybe} value
 * @param {(value: Maybe) => string} format
 */
export function signed(value, format = figure) {
  return (value && value > 0 ? "+" : "") + format(value);
}

/** @param {Maybe} share */
export function percent(share) {
  if (share == null) return "–";
  return `${figure(Number((100 * share).toFixed(Math.abs(share) < 0.1 ? 1 : 0)))}%`;
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** @param {string} timestamp */
export function ago(timestamp) {
  const minutes = Math.floor((Date.now() - Date.parse(timestamp)) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${count(minutes, "minute")} ago`;
  const hours = Math.floor(minutes / 60);
  return `${hours < 48 ? count(hours, "hour") : count(Math.floor(hours / 24), "day")} ago`;
}

/** @param {number} perSecond */
export function rate(perSecond) {
  /** @type {[number, string][]} */
  const units = [
    [1, "a second"],
    [60, "a minute"],
    [3600, "an hour"],
  ];
  const [seconds, unit] = units.find(([each]) => perSecond * each >= 1) ?? [86_400, "a day"];
  return `${figure(rough(perSecond * seconds))} ${unit}`;
}
