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
  return `${figure(Number((perSecond * seconds).toPrecision(2)))} ${unit}`;
}
