// The landing page: every policy, model and stream, with the troubled ones first.

import { call, key } from "./api.js";
import { sparkline } from "./chart.js";
import { element, prose, show } from "./dom.js";
import { ago, count, figure, percent, rate, rough, signed } from "./figures.js";
import { TONES } from "./verdict.js";
import { message, tone } from "./widgets.js";

/** @typedef {Schemas["Overview"] & {kind: Kind}} Item */

const KINDS = {
  policies: { noun: "policy", trend: "reward" },
  models: { noun: "model", trend: "loss" },
  streams: { noun: "stream", trend: "decision" },
};
const PAGE = 200;
const IDLE_SECONDS = 600;

export class Overview {
  #search = element("input", {
    type: "search",
    placeholder: "Search by name",
    "aria-label": "Search by name",
  });
  #verdict = element("span", { class: "muted", role: "status" });
  #heading = element(
    "div",
    { class: "heading", hidden: "" },
    element("h1", {}, "Overview"),
    this.#verdict,
    this.#search,
  );
  #body = element("div");
  #more = element("button", { class: "quiet", hidden: "" }, "There are more: load them");
  element = element("div", { class: "page" }, this.#heading, this.#body, this.#more);
  /** @type {Item[]} */
  #items = [];
  #pages = 1;

  constructor() {
    this.#search.addEventListener("input", () => this.#render());
    this.#more.addEventListener("click", () => {
      this.#pages += 1;
      this.refresh().catch(() => {}); // the next poll reports it
    });
  }

  async refresh() {
    const kinds = /** @type {Kind[]} */ (Object.keys(KINDS));
    const found = await Promise.all(kinds.map((kind) => this.#load(kind)));
    this.#items = found.flatMap(({ items }) => items).sort((a, b) => trouble(b) - trouble(a));
    this.#more.hidden = !found.some(({ more }) => more);
    this.#render();
  }

  /**
   * A search matches anywhere in the names that are loaded, and at the start of all the others.
   * @param {Kind} kind
   */
  async #load(kind) {
    const { items, more } = await pages(kind, "", this.#pages);
    const query = this.#search.value.trim();
    if (!more || !/^[\w.-]{1,128}$/.test(query)) return { items, more };
    const further = await pages(kind, query, this.#pages);
    const byName = new Map([...items, ...further.items].map((item) => [item.name, item]));
    return { items: [...byName.values()], more };
  }

  #render() {
    this.#heading.hidden = !this.#items.length;
    if (!this.#items.length) return show(this.#body, welcome());
    const troubled = this.#items.filter(
      ({ notes, verdict }) => notes.some(isFault) || verdict === "behind",
    ).length;
    const among = `${this.#more.hidden ? "" : "the first "}${figure(this.#items.length)}`;
    this.#verdict.textContent = `${troubled || "None"} of ${among} ${troubled > 1 ? "need" : "needs"} a look`;
    const query = this.#search.value.trim().toLowerCase();
    const rows = this.#items.filter(({ name }) => name.toLowerCase().includes(query)).map(row);
    if (!rows.length) return show(this.#body, element("p", { class: "muted" }, "None match."));
    const heads = ["Name", "Traffic", "Gain over the baseline", "Trend"];
    const head = element("tr", {}, ...heads.map((text) => element("th", { scope: "col" }, text)));
    const parts = [element("thead", {}, head), element("tbody", {}, ...rows)];
    show(
      this.#body,
      element("div", { class: "card" }, element("table", { class: "all" }, ...parts)),
    );
  }
}

/**
 * @param {Kind} kind
 * @param {string} prefix
 * @param {number} most
 */
async function pages(kind, prefix, most) {
  /** @type {Schemas["Page"]} */
  let page = { items: [], next_cursor: "" };
  /** @type {Item[]} */
  const items = [];
  for (let i = 0; i < most && page.next_cursor !== null; i++) {
    page = await call(
      `${kind}?trend=true&limit=${PAGE}&prefix=${prefix}&cursor=${page.next_cursor}`,
    );
    items.push(...page.items.map((item) => ({ ...item, kind })));
  }
  return { items, more: page.next_cursor !== null };
}

/**
 * Every healthy policy has this one note until its baseline has been tried enough.
 * @param {Schemas["Note"]} note
 */
function isFault({ code }) {
  return code !== "baseline_uncertain";
}

/** @param {Item} item */
function trouble({ notes, gain, verdict }) {
  return 2 * notes.filter(isFault).length + Number(verdict === "behind" || tone(gain) === "bad");
}

/** @param {Item} item */
function row(item) {
  const { kind, name, round, notes, trend = [] } = item;
  const cell = (/** @type {(Node | string)[]} */ ...content) => element("td", {}, ...content);
  const small = (/** @type {string} */ text) => element("small", {}, text);
  const values = trend.map((point) => point.value);
  const latest = `${KINDS[kind].trend} ${figure(values.at(-1))}`;
  const rounds = trend.map((point) => point.round);
  return element(
    "tr",
    {},
    cell(
      element("a", { href: `#${kind}/${name}`, id: `open-${kind}-${name}` }, name),
      element("span", { class: "chip" }, KINDS[kind].noun),
      ...notes.map((note) =>
        element("p", { class: isFault(note) ? "note" : "note mild" }, ...prose(note.message)),
      ),
    ),
    cell(count(round - 1, "round"), small(traffic(item))),
    cell(...standing(item)),
    values.some((value) => value !== null)
      ? cell(sparkline(rounds, values, `Trend of its ${latest}`), small(latest))
      : cell(),
  );
}

/**
 * A policy has a gain only with a verdict.
 * @param {Item} item
 */
function standing({ gain, verdict }) {
  if (!verdict) return [element("strong", { class: tone(gain) }, signed(gain, percent))];
  if (verdict === "undecided") return [element("span", { class: "muted" }, verdict)];
  const strong = (/** @type {string} */ text) => element("strong", { class: TONES[verdict] }, text);
  if (gain == null) return [strong(verdict)];
  return [strong(signed(rough(gain), percent)), element("small", {}, verdict)];
}

/**
 * Its rate over its last few samples, or how long it has been idle.
 * @param {Item} item
 */
function traffic({ round, updated_at, trend = [] }) {
  if (round === 1) return "none yet";
  const since = trend.at(-3) ?? trend[0];
  const last = Date.parse(updated_at) / 1000;
  const busy = Date.now() / 1000 - last < IDLE_SECONDS && since && last - since.time > 0.5;
  return busy ? rate((round - since.round) / (last - since.time)) : `the latest ${ago(updated_at)}`;
}

function welcome() {
  const url = new URL("v1/policies/banner", location.href).href;
  const curl = key.get() ? 'curl -H "Authorization: Bearer $KEY"' : "curl";
  const commands = [
    `${curl} -X PUT ${url} \\\n  -d '{"actions": ["sale", "new"]}'`,
    `${curl} ${url}/predict \\\n  -d '{"id": "visit-1"}'`,
    `${curl} ${url}/feedback \\\n  -d '{"id": "visit-1", "reward": 1}'`,
  ];
  return message(
    "Nothing is learning yet",
    element("p", {}, "Create a policy, ask it for a decision, and reward it. It will appear here."),
    element("pre", { tabindex: "0" }, commands.join("\n")),
    element("p", {}, ...prose("Or run `untuned demo` to watch simulated traffic.")),
  );
}
