// The four live charts.

import { element, figure } from "./dom.js";

/** @typedef {Schemas["Sample"]} Sample */
/** @typedef {{label: string, value: (sample: Sample) => number | null, reference?: boolean}} Line */

const HEIGHT = 190;
const MOST_LIVE_SAMPLES = 300;
const MOST_COORDINATES = 8;

export class Charts {
  /** @type {Sample[]} The present, as each poll saw it. The stored history is much coarser. */
  #live = [];
  #charts;

  /** @param {number | null} dimension null for a model */
  constructor(dimension) {
    const coordinates = Array.from(
      { length: Math.min(dimension ?? 1, MOST_COORDINATES) },
      (_, i) => ({
        label: dimension ? `w${i + 1}` : "prediction",
        value: (/** @type {Sample} */ sample) => sample.iterate[i] ?? null,
      }),
    );
    const some =
      (dimension ?? 1) > MOST_COORDINATES
        ? `its first ${MOST_COORDINATES} coordinates`
        : "the decision";
    this.#charts = [
      new Chart(
        "Loss",
        "a recent average",
        dimension ? "Send a loss with your feedback to see it here." : "",
        [
          { label: "loss", value: (sample) => sample.loss },
          { label: "baseline", value: (sample) => sample.baseline_loss, reference: true },
        ],
      ),
      new Chart(
        dimension ? "Iterate" : "Prediction",
        dimension ? some : "of sampled rounds",
        "",
        coordinates,
      ),
      new Chart("Gradient size", "of sampled rounds", "", [
        { label: "norm", value: (sample) => sample.gradient_norm },
      ]),
      new Chart(
        "Regret and its bound",
        dimension ? "against the average iterate" : "against a fixed linear rule",
        "",
        [
          { label: "regret", value: (sample) => sample.regret },
          { label: "bound", value: (sample) => sample.bound, reference: true },
        ],
      ),
    ];
    this.element = element("div", { class: "grid" }, ...this.#charts.map((chart) => chart.element));
  }

  /** @param {Sample[]} samples */
  update(samples) {
    const present = samples.at(-1);
    if (present && present.round !== this.#live.at(-1)?.round) {
      this.#live = [...this.#live.slice(-MOST_LIVE_SAMPLES), present];
    }
    const byRound = new Map([...this.#live, ...samples].map((sample) => [sample.round, sample]));
    const merged = [...byRound.values()]
      .filter((sample) => sample.round > 1)
      .sort((a, b) => a.round - b.round);
    for (const chart of this.#charts) chart.update(merged);
  }

  destroy() {
    for (const chart of this.#charts) chart.destroy();
  }
}

class Chart {
  #frame = element("div", { class: "frame", role: "img" });
  #resizing = new ResizeObserver(() => this.#plot?.setSize(this.#size()));
  #repaint = () => this.#plot?.redraw(true, true);
  /** @type {import("uplot") | undefined} */
  #plot;
  #unit = 0;
  #title;
  #whenEmpty;
  #lines;

  /**
   * @param {string} title
   * @param {string} aside
   * @param {string} whenEmpty
   * @param {Line[]} lines
   */
  constructor(title, aside, whenEmpty, lines) {
    this.#title = title;
    this.#whenEmpty = whenEmpty || "No feedback yet.";
    this.#lines = lines;
    const heading = element("h2", {}, title, element("small", {}, aside));
    this.element = element("section", { class: "card" }, heading, this.#frame);
    this.#resizing.observe(this.#frame);
    addEventListener("themechange", this.#repaint);
  }

  /** @param {Sample[]} samples */
  update(samples) {
    const columns = this.#lines.map((line) => samples.map(line.value));
    if (!columns[0]?.some((value) => value !== null)) {
      this.#frame.ariaLabel = this.#whenEmpty;
      return this.#frame.replaceChildren(element("p", { class: "muted" }, this.#whenEmpty));
    }
    const latest = this.#lines.map((line, i) => `${line.label} ${figure(columns[i]?.at(-1))}`);
    this.#frame.ariaLabel = `${this.#title} at round ${samples.at(-1)?.round}: ${latest.join(", ")}`;
    const unit = logarithmicUnit(columns);
    if (!this.#plot || unit !== this.#unit) {
      this.#plot?.destroy();
      this.#frame.replaceChildren();
      this.#unit = unit;
      this.#plot = new uPlot(this.#options(), [[]], this.#frame);
    }
    this.#plot.setData([samples.map((sample) => sample.round), ...columns]);
  }

  destroy() {
    this.#plot?.destroy();
    this.#resizing.disconnect();
    removeEventListener("themechange", this.#repaint);
  }

  #size() {
    return { width: this.#frame.clientWidth, height: HEIGHT };
  }

  /** @returns {import("uplot").Options} */
  #options() {
    const unit = this.#unit;
    /** @type {import("uplot").Axis} */
    const axis = {
      stroke: colour("--muted"),
      grid: { stroke: colour("--line"), width: 1 },
      ticks: { show: false },
      font: "11px system-ui, sans-serif",
      values: (_, ticks) => ticks.map(figure),
    };
    /** @type {import("uplot").Series.Value} The latest value, unless the pointer is on another. */
    const value = (plot, pointed, series, at) =>
      figure(at === null ? plot.data[series]?.at(-1) : pointed);
    const wide = {
      splits: decades(unit),
      filter: (/** @type {unknown} */ _, /** @type {number[]} */ ticks) => ticks,
    };
    return {
      ...this.#size(),
      padding: [10, 18, 0, 0],
      cursor: { y: false, drag: { x: false, y: false } },
      scales: {
        x: { time: false },
        y: unit ? { distr: 4, asinh: unit, range: (_, low, high) => [low, high] } : {},
      },
      axes: [
        { ...axis, size: 26, space: 70, incrs: roundSteps() },
        { ...axis, size: 54, ...(unit ? wide : {}) },
      ],
      series: [
        { label: "round", value },
        ...this.#lines.map(({ label, reference }, i) => ({
          label,
          value,
          stroke: colour(reference ? "--muted" : `--series-${i + 1}`),
          dash: reference ? [6, 4] : [],
          width: reference ? 1.5 : 2,
          points: { show: (/** @type {import("uplot")} */ plot) => plot.data[0].length < 3 },
        })),
      ],
    };
  }
}

/**
 * When a few huge values would flatten the rest, the size from which the axis should turn
 * logarithmic. Otherwise 0.
 * @param {(number | null)[][]} columns
 */
function logarithmicUnit(columns) {
  const sizes = columns.map((column) =>
    column.flatMap((v) => (v ? Math.abs(v) : [])).sort((a, b) => a - b),
  );
  const middles = sizes.flatMap((sorted) => sorted[sorted.length >> 1] ?? []);
  const medians = middles.filter((median) => median > 1e-12 * Math.max(...middles)); // not rounding
  const typical = columns.length > 2 ? Math.max(...medians) : Math.min(...medians);
  return Math.max(...sizes.flat()) > 30 * typical ? 10 ** Math.floor(Math.log10(typical)) : 0;
}

/**
 * Ticks at zero and at a handful of powers of ten.
 * @param {number} unit
 * @returns {import("uplot").Axis.Splits}
 */
function decades(unit) {
  return (_plot, _axis, low, high) => {
    const span =
      Math.log10(1 + Math.max(high, 0) / unit) + Math.log10(1 + Math.max(-low, 0) / unit);
    const step = Math.ceil(span / 5);
    const powers = Array.from({ length: 6 }, (_, i) => unit * 10 ** (step * (i + 1) - 1));
    const ticks = [...powers.map((power) => -power).reverse(), 0, ...powers];
    return ticks.filter((tick) => low <= tick && tick <= high);
  };
}

function roundSteps() {
  return Array.from({ length: 16 }, (_, i) => [1, 2, 5].map((step) => step * 10 ** i)).flat();
}

/**
 * A canvas cannot read CSS variables, so each is resolved whenever the chart is drawn.
 * @param {string} variable
 */
function colour(variable) {
  return () => {
    const probe = document.body.appendChild(element("span"));
    probe.style.color = `var(${variable})`;
    const resolved = getComputedStyle(probe).color;
    probe.remove();
    return resolved;
  };
}
