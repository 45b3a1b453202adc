// The lines, dots, bands and flags of a chart.

import { shape } from "./dom.js";
import { when } from "./times.js";

/** @typedef {import("./chart.js").Series} Series */

const DOT = 3; // its radius

/**
 * Cuts off what runs above or below the axis, but for the half of a dot.
 * @param {number} width
 * @param {number} top
 * @param {number} tall
 * @param {...SVGElement} content
 */
export function clipped(width, top, tall, ...content) {
  const [y, height] = [top - DOT, tall + 2 * DOT];
  return shape("svg", { y, width, height, viewBox: `0 ${y} ${width} ${height}` }, ...content);
}

/**
 * @param {Series} series
 * @param {number[]} places
 * @param {(value: number) => number} y
 * @param {[number, number]} ends of the axis, at which a band stops
 */
export function marks({ values, band, unshaded, mark = "line", colour }, places, y, [top, bottom]) {
  const points = (/** @type {Maybe[]} */ column, height = y) =>
    column.flatMap((value, i) =>
      value == null ? [] : `${places[i]?.toFixed(1)},${height(value).toFixed(1)}`,
    );
  const group = shape("g", { class: `${mark} series-${colour}` });
  if (band && !unshaded) {
    const held = (/** @type {number} */ value) => Math.min(Math.max(y(value), top), bottom);
    const edge = (/** @type {0 | 1} */ end) =>
      points(
        band.map((pair) => pair[end]),
        held,
      );
    group.append(shape("polygon", { points: [...edge(0), ...edge(1).reverse()].join(" ") }));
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
 * Marks something that was done by hand. The pointer finds out what.
 * @param {Schemas["Event"]} event
 * @param {number} x
 * @param {number} top
 * @param {number} bottom
 */
export function flag({ kind, settings, time }, x, top, bottom) {
  const done = {
    change: `Changed ${settings.join(", ")}`,
    rewind: "Rewound",
    replace: "Replaced from a snapshot",
  };
  return shape(
    "g",
    { class: "event" },
    shape("title", {}, `${done[kind]}, ${when(time)}`),
    shape("line", { x1: x, y1: top, x2: x, y2: bottom }),
    shape("polygon", { points: `${x - 5},${top - 7} ${x + 5},${top - 7} ${x},${top + 2}` }),
  );
}
