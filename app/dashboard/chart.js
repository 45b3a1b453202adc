// Charts, drawn in SVG: lines, dots and bands over one labelled pair of axes.

import { element, shape, show } from "./dom.js";
import { figure, interval, within } from "./figures.js";
import { clipped, flag, marks } from "./marks.js";
import { fitting, linear, roomFor } from "./scales.js";
import { timeline, when } from "./times.js";
import { card } from "./widgets.js";

/**
 * @typedef {import("./times.js").Moment} Moment
 *
 * @typedef {object} Series
 * @property {string} label
 * @property {Maybe[]} values one for each x; the legend shows them
 * @property {"line" | "dashed" | "dots" | "area"} [mark] an area is its band alone
 * @property {[Maybe, Maybe][]} [band]
 * @property {boolean} [unshaded] its band is given only in the legend
 * @property {number} [colour] from 1 to 8, or 0 for grey; by default, its place in the list
 *
 * @typedef {object} Words
 * @property {string} title
 * @property {string} [aside]
 * @property {string} [x] what the axis measures; by default, rounds
 * @property {string} y
 * @property {string} [empty] what to say while there is nothing to draw
 * @property {(value: Maybe) => string} [format] of the y values
 * @property {boolean} [settles] its values are wild at first, and the axis need not cover those
 */

const HEIGHT = 234;
const [TOP, RIGHT, BOTTOM, LEFT] = [8, 22, 38, 66];
const LINE = 14; // the height of a line of labels
const SETTLING = 0.1; // of the rounds

export class Chart {
  #frame = element("div", { class: "frame", role: "img" });
  #legend = element("div", { class: "legend" });
  /** @type {number[]} */
  #xs = [];
  /** @type {Moment[]} One for each x, in a chart over time. */
  #moments = [];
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
   * @param {Moment[]} moments in rising order
   * @param {Series[]} series
   */
  updateOverTime(moments, series) {
    this.#moments = moments;
    this.update(
      moments.map(({ round }) => round),
      series,
    );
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
    const { title, x: across, y: up, empty, format, settles } = this.#words;
    const [xs, series, width] = [this.#xs, this.#series, this.#frame.clientWidth];
    if (!series.length) {
      this.#frame.ariaLabel = empty;
      show(this.#legend);
      return show(this.#frame, element("p", { class: "muted" }, empty));
    }
    const overTime = this.#moments.length > 0;
    const wide = Math.max(width - LEFT - RIGHT, 1);
    const tall = HEIGHT - TOP - BOTTOM - (overTime ? LINE : 0);
    const xScale = overTime
      ? linear(xs, Math.max(Math.floor(wide / 85), 2), 1)
      : linear(xs, Math.ceil(wide / 70) + 1);
    const settled = settles ? xs.findIndex((x) => x >= SETTLING * (xs.at(-1) ?? 0)) : 0;
    const yScale = fitting(reach(series, settled), 5);
    const times = overTime ? timeline(this.#moments, xScale.ticks) : { title: across, labels: [] };
    const x = (/** @type {number} */ value) => LEFT + wide * xScale.place(value);
    const y = (/** @type {number} */ value) => TOP + tall * (1 - yScale.place(value));
    const places = xs.map(x);

    const pointed = this.#pointer === null ? null : nearest(places, this.#pointer);
    const at = pointed ?? xs.length - 1;
    const read = pointed !== null || overTime; // else no point is "the latest"
    const said = series.map((each) => `${each.label} ${reading(each, at, format).join(" ")}`);
    const [place, moment] = [`${across} ${figure(xs[at])}`, this.#moments[at]];
    this.#frame.ariaLabel = `${title} at ${place}: ${said.join(", ")}`;
    const where = moment ? `${when(moment.time)}, ${place}` : place;
    show(
      this.#legend,
      ...(read ? [element("span", { class: "muted" }, where)] : []),
      ...series.map((each) => key(each, read ? reading(each, at, format) : [])),
      ...(this.#moments.some(({ events }) => events?.length)
        ? [element("span", { class: "muted" }, "▼ changed or rewound")]
        : []),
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
      ...times.labels.map((label, i) => {
        const middle = Math.min(x(xScale.ticks[i] ?? 0), width - 3.3 * label.length); // kept whole
        return shape("text", { x: middle, y: TOP + tall + 15 + LINE, class: "time" }, label);
      }),
      shape("text", { x: LEFT + wide / 2, y: HEIGHT - 4 }, times.title),
      shape("text", { transform: `translate(10 ${TOP + tall / 2}) rotate(-90)` }, upward),
      clipped(width, TOP, tall, ...series.map((each) => marks(each, places, y, [TOP, TOP + tall]))),
      ...this.#moments
        .flatMap(({ events = [] }) => events)
        .map((event) => {
          const round = Math.min(Math.max(event.round, xs[0] ?? 0), xs.at(-1) ?? 0);
          return flag(event, x(round), TOP, TOP + tall);
        }),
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
  const y = (/** @type {number} */ value) => 26 - 24 * up.place(value);
  const line = marks({ label, values, colour: 1 }, places, y, [2, 26]);
  return shape("svg", { viewBox: "0 0 100 28", role: "img", "aria-label": label }, line);
}

/**
 * The columns of values that the axis must cover. A band gets what room the values can spare.
 * @param {Series[]} series
 * @param {number} from the first x that counts
 */
function reach(series, from) {
  const known = (/** @type {Maybe[]} */ column) => column.filter((value) => value != null);
  const edges = series.map(({ band = [], unshaded }) =>
    unshaded ? [] : known(band.slice(from).flat()),
  );
  const columns = series.map(({ values, mark }, i) =>
    mark === "area" ? (edges[i] ?? []) : known(values.slice(from)),
  );
  const [first = [], ...rest] = columns;
  return [[...first, ...roomFor(columns.flat(), edges.flat())], ...rest];
}

/**
 * A value, and its interval in words, since the band may be cut off.
 * @param {Series} series
 * @param {number} at
 * @param {(value: Maybe) => string} format
 */
function reading({ values, band, mark }, at, format) {
  const [lower, upper] = band?.[at] ?? [];
  if (mark === "area" || lower == null || upper == null) return [format(values[at])];
  return [within(lower, upper)(values[at]), `(${interval(lower, upper)})`];
}

/**
 * @param {Series} series
 * @param {string[]} reading
 */
function key({ label, mark = "line", colour }, [value = "", range]) {
  const swatch = element("i", { class: `${mark} series-${colour}` });
  return element(
    "span",
    {},
    swatch,
    label,
    " ",
    element("strong", {}, value),
    range ? ` ${range}` : "",
  );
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
