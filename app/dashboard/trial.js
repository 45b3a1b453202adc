// A form to try a prediction or a decision. Its call changes nothing.

import { element } from "./dom.js";
import { card } from "./widgets.js";

const MOST_FIELDS = 30;
const MOST_SUGGESTIONS = 50;

export class Trial {
  /** @type {Map<string, {input: HTMLInputElement, list: HTMLDataListElement, text: boolean}>} */
  #known = new Map();
  #fields = element("div", { class: "fields" });
  #answer = element("output", { "aria-live": "polite" });

  /**
   * @param {string} title
   * @param {string} verb
   * @param {(features: Record<string, unknown>) => Promise<(Node | string)[]>} ask
   */
  constructor(title, verb, ask) {
    const form = element("form", {}, this.#fields, element("button", {}, verb), this.#answer);
    this.element = card(title, "this changes nothing; a blank is left out", form);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      void ask(this.#features())
        .catch((/** @type {Error} */ error) => [element("p", { class: "error" }, error.message)])
        .then((answer) => this.#answer.replaceChildren(...answer));
    });
  }

  /**
   * Fields are only ever added, so that nothing being typed is disturbed.
   * @param {string} name
   * @param {unknown} example a value that the feature takes; any number stands for all numbers
   */
  offer(name, example) {
    const field = this.#known.get(name) ?? this.#add(name);
    if (!field || example === null) return;
    field.text &&= typeof example === "string";
    if (typeof example === "number" || field.list.options.length >= MOST_SUGGESTIONS) return;
    const value = typeof example === "string" ? example : JSON.stringify(example);
    if (![...field.list.children].some((option) => option.getAttribute("value") === value)) {
      field.list.append(element("option", { value }));
    }
  }

  /** @param {string} name */
  #add(name) {
    if (this.#known.size >= MOST_FIELDS) return undefined;
    const list = element("datalist", { id: `suggestions-${this.#known.size}` });
    const input = element("input", { list: list.id, autocomplete: "off" });
    this.#fields.append(element("label", {}, name, input), list);
    const field = { input, list, text: true };
    this.#known.set(name, field);
    return field;
  }

  #features() {
    const filled = [...this.#known].filter(([, { input }]) => input.value !== "");
    return Object.fromEntries(
      filled.map(([name, { input, text }]) => [name, read(input.value, text)]),
    );
  }
}

/**
 * What is typed is JSON if it can be, except that a feature known only as text stays text.
 * @param {string} typed
 * @param {boolean} text
 * @returns {unknown}
 */
function read(typed, text) {
  try {
    return text && !/^(\[|null$)/.test(typed) ? typed : JSON.parse(typed);
  } catch {
    return text || !typed.trim() || isNaN(Number(typed)) ? typed : Number(typed);
  }
}
