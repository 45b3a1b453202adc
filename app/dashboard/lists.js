// The searchable lists of streams and models.

import { call } from "./api.js";
import { element, show } from "./dom.js";

/** @type {Kind[]} */
const KINDS = ["models", "streams"];
const PAGE = 100;

export class Lists {
  /** @type {Partial<Record<Kind, {items: Schemas["Overview"][], more: boolean}>>} */
  #found = {};
  #pages = { models: 1, streams: 1 };
  #query = "";
  #parent;

  /**
   * @param {HTMLElement} parent
   * @param {() => void} reload
   */
  constructor(parent, reload) {
    this.#parent = parent;
    parent.addEventListener("click", ({ target }) => {
      const kind = KINDS.find((each) => target instanceof Element && target.id === `more-${each}`);
      if (!kind) return;
      this.#pages[kind] += 1;
      reload();
    });
  }

  get empty() {
    return KINDS.every((kind) => this.#found[kind]?.items.length === 0);
  }

  /**
   * @param {string} query
   * @param {AbortSignal} signal
   */
  async refresh(query, signal) {
    this.#query = query;
    this.render();
    const found = await Promise.all(KINDS.map(async (kind) => [kind, await this.#load(kind)]));
    if (signal.aborted) return;
    this.#found = Object.fromEntries(found);
    this.render();
  }

  forget() {
    this.#found = {};
    this.render();
  }

  render() {
    show(this.#parent, ...KINDS.flatMap((kind) => this.#section(kind)));
  }

  /**
   * A search matches anywhere in the names that are loaded, and at the start of all the others.
   * @param {Kind} kind
   */
  async #load(kind) {
    const { items, more } = await pages(kind, "", this.#pages[kind]);
    if (!more || !/^[\w.-]{1,128}$/.test(this.#query)) return { items, more };
    const further = await pages(kind, this.#query, this.#pages[kind]);
    const byName = new Map([...items, ...further.items].map((item) => [item.name, item]));
    return { items: [...byName.values()], more };
  }

  /** @param {Kind} kind */
  #section(kind) {
    const found = this.#found[kind];
    if (!found) return [];
    const query = this.#query.toLowerCase();
    const items = found.items.filter((item) => item.name.toLowerCase().includes(query));
    const more = element("button", { id: `more-${kind}`, class: "quiet" }, `Load more ${kind}`);
    return [
      element("h2", {}, kind),
      items.length
        ? element("ul", {}, ...items.map((item) => row(kind, item)))
        : element("p", { class: "muted" }, query ? "None match." : "None yet."),
      ...(found.more ? [more] : []),
    ];
  }
}

/**
 * @param {Kind} kind
 * @param {string} prefix
 * @param {number} count
 */
async function pages(kind, prefix, count) {
  /** @type {Schemas["Page"]} */
  let page = { items: [], next_cursor: "" };
  const items = [];
  for (let i = 0; i < count && page.next_cursor !== null; i++) {
    page = await call(`${kind}?limit=${PAGE}&prefix=${prefix}&cursor=${page.next_cursor}`);
    items.push(...page.items);
  }
  return { items, more: page.next_cursor !== null };
}

/**
 * @param {Kind} kind
 * @param {Schemas["Overview"]} item
 */
function row(kind, { name, round, learner, notes }) {
  const href = `#${kind}/${name}`;
  const link = element(
    "a",
    { href, id: `open-${kind}-${name}`, "aria-current": String(location.hash === href) },
    element("strong", {}, name),
    element("small", {}, `${learner} · round ${round.toLocaleString("en")}`),
  );
  const count = `${notes.length} ${notes.length === 1 ? "note" : "notes"}`;
  if (notes.length) link.append(element("span", { class: "flag" }, count));
  return element("li", {}, link);
}
