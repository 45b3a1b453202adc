// Where values fall on an axis, and which of them to label.

/**
 * @typedef {object} Scale
 * @property {(value: number) => number} place from 0 to 1, or beyond for what is off the axis
 * @property {number[]} ticks
 * @property {boolean} logarithmic
 */

const WIDE = 30; // times a typical size, from which a linear axis would flatten the rest
const FAR = 100; // lengths of the axis, beyond which a value need not be placed exactly

/**
 * @param {number[]} values
 * @param {number} most about how many ticks there is room for
 * @param {number} least the smallest step between ticks
 * @returns {Scale}
 */
export function linear(values, most, least = 0) {
  const [low, high] = extent(values);
  const rough = Math.max(high / most - low / most, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((each) => each * power >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: most + 1 }, (_, i) => (first + i) * step);
  return {
    place: (value) => between(value, low, high),
    ticks: ticks.filter((tick) => tick <= high + step / 1e6),
    logarithmic: false,
  };
}

/**
 * Linear, unless a few huge values would flatten the rest. It then turns logarithmic from a
 * typical size on, on either side of zero.
 * @param {number[][]} columns
 * @param {number} most
 * @returns {Scale}
 */
export function fitting(columns, most) {
  const sizes = columns.map((column) => column.filter(Boolean).map(Math.abs));
  const middles = sizes.flatMap((each) => each.sort((a, b) => a - b)[each.length >> 1] ?? []);
  const medians = middles.filter((median) => median > 1e-12 * Math.max(...middles)); // not rounding
  const typical = columns.length > 2 ? Math.max(...medians) : Math.min(...medians);
  if (!medians.length || Math.max(...sizes.flat()) <= WIDE * typical) {
    return linear(columns.flat(), most);
  }
  const unit = 10 ** Math.floor(Math.log10(typical));
  const bent = (/** @type {number} */ value) => Math.asinh(value / unit);
  const [low, high] = extent(columns.flat());
  const step = Math.ceil((bent(high) - bent(low)) / Math.LN10 / most);
  const powers = Array.from({ length: most + 1 }, (_, i) => unit * 10 ** (step * (i + 1) - 1));
  const ticks = [...powers.map((power) => -power), 0, ...powers];
  return {
    place: (value) => between(bent(value), bent(low), bent(high)),
    ticks: ticks.filter((tick) => low <= tick && tick <= high),
    logarithmic: true,
  };
}

/**
 * The ends of an axis that is scaled to the estimates. It takes in their bands only as far as
 * leaves the estimates about half of it.
 * @param {number[]} estimates
 * @param {number[]} edges of the bands
 */
export function roomFor(estimates, edges) {
  if (!estimates.length || !edges.length) return [];
  const [low, high] = [Math.min(...estimates), Math.max(...estimates)];
  const room = high / 2 - low / 2 || Math.abs(high) / 2 || Infinity;
  return [Math.max(Math.min(...edges), low - room), Math.min(Math.max(...edges), high + room)];
}

/**
 * The least and the greatest, kept far enough apart to be labelled differently.
 * @param {number[]} values
 * @returns {[number, number]}
 */
function extent(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = Math.abs(high) / 200 || 1;
  return high - low > (high ? room : 0) ? [low, high] : [low - room, high + room];
}

/**
 * Halved first, so that the largest float64s cannot overflow.
 * @param {number} value
 * @param {number} low
 * @param {number} high
 */
function between(value, low, high) {
  return Math.min(Math.max((value / 2 - low / 2) / (high / 2 - low / 2), -FAR), FAR) || 0;
}
