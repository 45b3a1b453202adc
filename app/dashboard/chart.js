// Charts, drawn in SVG: lines, dots and bands over one labelled pair of axes.

import { element, shape, show } from "./dom.js";
import { figure } from "./figures.js";
import { fitting, linear } from "./scales.js";
import { card } from "./widgets.js";

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {Maybe[]} values one for each x; the legend shows them
 * @property {"line" | "dashed" | "dots" | "area"} [mark] an area is its band alone
 * @property {[Maybe, Maybe][]} [band]
 * @property {number} [colour] from 1 to 8, or 0 for grey; by default, its place in the list
 *
 * @typedef {object} Words
 * @property {string} title
 * @property {string} [aside]
 * @property {string} [x] what the axis measures; by default, rounds
 * @property {string} y
 * @property {string} [empty] what to say while there is nothing to draw
 * @property {(value: Maybe) => string} [format] of the y values
 */

const HEIGHT = 220;
const [TOP, RIGHT, BOTTOM, LEFT] = [8, 22, 38, 66];

export class Chart {
  #frame = element("div", { class: "frame", role: "img" });
  #legend = element("div", { class: "legend" });
  /** @type {number[]} */
  #xs = [];
  /** @type {Series[]} */
  #series = [];
  /** @type {number | null} How far across the frame the pointer is. */
  #pointer = null;
  #words;

  /** @param {Words} words */
  constructor(words) {
    this.#words = { x: "round", empty: "Nothing yet.", format: figure, ...words };
    this.element = card(words.title, words.aside ?? "", this.#frame, this.#legend);
    new ResizeObserver(() => this.#draw()).observe(this.#frame);
    this.#frame.addEventListener("pointermove", ({ clientX }) => {
      this.#pointer = clientX - this.#frame.getBoundingClientRect().left;
      this.#draw();
    });
    this.#frame.addEventListener("pointerleave", () => {
      this.#pointer = null;
      this.#draw();
    });
  }

  /**
   * @param {number[]} xs in rising order
   * @param {Series[]} series
   */
  update(xs, series) {
    const coloured = series.map((each, i) => ({ colour: i + 1, ...each }));
    this.#xs = xs;
    this.#series = coloured.filter(({ values }) => values.some((value) => value != null));
    this.#draw();
  }

  #draw() {
    const { title, x: across, y: up, empty, format } = this.#words;
    const [xs, series, width] = [this.#xs, this.#series, this.#frame.clientWidth];
    if (!series.length) {
      this.#frame.ariaLabel = empty;
      show(this.#legend);
      return show(this.#frame, element("p", { class: "muted" }, empty));
    }
    const [wide, tall] = [Math.max(width - LEFT - RIGHT, 1), HEIGHT - TOP - BOTTOM];
    const xScale = linear(xs, Math.ceil(wide / 70) + 1, across === "round" ? 1 : 0);
    const yScale = fitting(
      series.map((each) => reach(each, across === "round")),
      5,
    );
    const x = (/** @type {number} */ value) => LEFT + wide * xScale.place(value);
    const y = (/** @type {number} */ value) => TOP + tall * (1 - yScale.place(value));
    const places = xs.map(x);

    const pointed = this.#pointer === null ? null : nearest(places, this.#pointer);
    const at = pointed ?? xs.length - 1;
    const read = pointed !== null || across === "round"; // else no point is "the latest"
    const said = series.map(({ label, values }) => `${label} ${format(values[at])}`);
    this.#frame.ariaLabel = `${title} at ${across} ${figure(xs[at])}: ${said.join(", ")}`;
    show(
      this.#legend,
      ...(read ? [element("span", { class: "muted" }, `${across} ${figure(xs[at])}`)] : []),
      ...series.map((each) => key(each, read ? format(each.values[at]) : "")),
    );

    const upward = yScale.logarithmic ? `${up}, on a log scale` : up;
    const parts = [
      ...yScale.ticks.flatMap((tick) => [
        rule(LEFT, y(tick), LEFT + wide, y(tick)),
        shape("text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, format(tick)),
      ]),
      ...xScale.ticks.flatMap((tick) => [
        rule(x(tick), TOP, x(tick), TOP + tall),
        shape("text", { x: x(tick), y: TOP + tall + 15 }, figure(tick)),
      ]),
      shape("text", { x: LEFT + wide / 2, y: HEIGHT - 4 }, across),
      shape("text", { transform: `translate(10 ${TOP + tall / 2}) rotate(-90)` }, upward),
      ...series.map((each) => marks(each, places, y)),
    ];
    const held = pointed === null ? undefined : places[pointed];
    if (held !== undefined) parts.push(rule(held, TOP, held, TOP + tall, "pointer"));
    show(this.#frame, shape("svg", { width, height: HEIGHT, "text-anchor": "middle" }, ...parts));
  }
}

/**
 * A line the size of a word.
 * @param {number[]} xs
 * @param {Maybe[]} values
 * @param {string} label
 */
export function sparkline(xs, values, label) {
  const known = values.filter((value) => value != null);
  const [across, up] = [linear(xs, 1), linear(known, 1)];
  const places = xs.map((x) => 2 + 96 * across.place(x));
  const line = marks({ label, values, colour: 1 }, places, (value) => 26 - 24 * up.place(value));
  return shape("svg", { viewBox: "0 0 100 28", role: "img", "aria-label": label }, line);
}

/**
 * The values that the axis must cover. Over time an interval starts very wide, so only its later
 * half counts.
 * @param {Series} series
 * @param {boolean} overTime
 */
function reach({ values, band = [], mark }, overTime) {
  const edges = band.slice(overTime && mark !== "area" ? band.length >> 1 : 0).flat();
  const all = mark === "area" ? edges : [...values, ...edges];
  return all.filter((value) => value != null);
}

/**
 * @param {Series} series
 * @param {number[]} places
 * @param {(value: number) => number} y
 */
function marks({ values, band, mark = "line", colour }, places, y) {
  const points = (/** @type {Maybe[]} */ column) =>
    column.flatMap((value, i) =>
      value == null ? [] : `${places[i]?.toFixed(1)},${y(value).toFixed(1)}`,
    );
  const group = shape("g", { class: `${mark} series-${colour}` });
  if (band) {
    const [lower, upper] = [band.map(([low]) => low), band.map(([, high]) => high)];
    group.append(
      shape("polygon", { points: [...points(lower), ...points(upper).reverse()].join(" ") }),
    );
  }
  const along = points(values);
  if (mark === "dots" || (mark !== "area" && along.length === 1)) {
    group.append(shape("path", { class: "dots", d: along.map((point) => `M${point}h0`).join("") }));
  } else if (mark !== "area" && along.length) {
    group.append(shape("path", { d: `M${along.join("L")}` }));
  }
  return group;
}

/**
 * @param {Series} series
 * @param {string} value
 */
function key({ label, mark = "line", colour }, value) {
  const swatch = element("i", { class: `${mark} series-${colour}` });
  return element("span", {}, swatch, label, " ", element("strong", {}, value));
}

/**
 * @param {number} x1
 * @param {number} y1
 * @param {number} x2
 * @param {number} y2
 */
function rule(x1, y1, x2, y2, kind = "grid") {
  return shape("line", { x1, y1, x2, y2, class: `${kind}-rule` });
}

/**
 * @param {number[]} places
 * @param {number} place
 */
function nearest(places, place) {
  const distances = places.map((each) => Math.abs(each - place));
  return distances.indexOf(Math.min(...distances));
}
