// The pieces that pages are made of.

import { element } from "./dom.js";
import { ago, figure, percent, signed } from "./figures.js";

/** @typedef {{label: string, value: string, aside: string, tone?: string}} Tile */
/** @typedef {Node | string} Content */

const MOST_ROWS = 15;

/**
 * @param {string} title
 * @param {Content} aside
 * @param {...Content} body
 */
export function card(title, aside, ...body) {
  const heading = element("h2", {}, title, " ", element("small", {}, aside));
  return element("section", { class: "card" }, heading, ...body);
}

/**
 * @param {string} title
 * @param {...HTMLElement} body
 */
export function message(title, ...body) {
  return element("section", { class: "card message" }, element("h1", {}, title), ...body);
}

/** @param {...HTMLElement} cards */
export function grid(...cards) {
  return element("div", { class: "grid" }, ...cards);
}

/** @param {Tile} tile */
export function tile({ label, value, aside, tone = "" }) {
  const figures = element("dd", { class: tone }, value, element("small", {}, aside));
  return element("div", { class: "card" }, element("dt", {}, label), figures);
}

/** @param {Maybe} gain */
export function tone(gain) {
  return gain ? (gain > 0 ? "good" : "bad") : "";
}

/**
 * @param {Schemas["Overview"]} view
 * @param {string} label
 * @returns {Tile}
 */
export function learned({ round, updated_at }, label) {
  const aside = round > 1 ? `the latest ${ago(updated_at)}` : "none yet";
  return { label, value: (round - 1).toLocaleString("en"), aside };
}

/**
 * @param {Maybe} gain
 * @param {{recent_loss: Maybe, recent_baseline_loss: Maybe}} losses
 * @returns {Tile}
 */
export function lossSaved(gain, { recent_loss: loss, recent_baseline_loss: baseline }) {
  const against = baseline == null ? "no baseline yet" : `baseline ${figure(baseline)}`;
  const aside = `recent loss ${figure(loss)}; ${against}`;
  return { label: "Gain over the baseline", value: signed(gain, percent), aside, tone: tone(gain) };
}

/**
 * The first rows, with words in the first column and figures in the rest.
 * @param {string[]} heads
 * @param {Content[][]} rows
 */
export function table(heads, rows) {
  if (!rows.length) return element("p", { class: "muted" }, "None yet.");
  const head = element("tr", {}, ...heads.map((text) => element("th", { scope: "col" }, text)));
  const body = rows
    .slice(0, MOST_ROWS)
    .map((row) => element("tr", {}, ...row.map((cell) => element("td", {}, cell))));
  const rest = rows.length > MOST_ROWS ? `and ${figure(rows.length - MOST_ROWS)} more` : "";
  const parts = [element("thead", {}, head), element("tbody", {}, ...body)];
  return element("table", {}, ...(rest ? [element("caption", {}, rest)] : []), ...parts);
}

/**
 * @param {number} share from 0 to 1
 * @param {string} label
 */
export function bar(share, label) {
  return element("meter", { value: share.toFixed(2), "aria-label": label, title: label });
}
