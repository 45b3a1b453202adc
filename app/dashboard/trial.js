// A form to try a prediction. It sends no id, so it changes nothing.

import { call } from "./api.js";
import { element, figure } from "./dom.js";

const MOST_FIELDS = 30;
const MOST_SUGGESTIONS = 50;

export class Trial {
  /** @type {Map<string, HTMLInputElement>} */
  #inputs = new Map();
  #fields = element("div", { class: "fields" });
  #answer = element("output", { "aria-live": "polite" });
  #probability = false;
  element = element(
    "form",
    { class: "card" },
    element("h2", {}, "Try a prediction", element("small", {}, "blank is not measured; true is 1")),
    this.#fields,
    element("p", { class: "actions" }, element("button", {}, "Predict"), this.#answer),
  );

  /** @param {string} path */
  constructor(path) {
    this.element.addEventListener("submit", (event) => {
      event.preventDefault();
      void this.#predict(path);
    });
  }

  /**
   * Fields are only ever added, so that nothing being typed is disturbed.
   * @param {Schemas["ModelView"]} view
   */
  update({ effects, config }) {
    this.#probability = config.loss === "logistic";
    for (const { feature, category } of effects) {
      const list = (this.#inputs.get(feature) ?? this.#add(feature, category !== null))?.list;
      if (!list || category === null || list.options.length >= MOST_SUGGESTIONS) continue;
      if (![...list.options].some((option) => option.value === category)) {
        list.append(element("option", { value: category }));
      }
    }
  }

  /**
   * @param {string} feature
   * @param {boolean} categorical
   */
  #add(feature, categorical) {
    if (this.#inputs.size >= MOST_FIELDS) return undefined;
    const id = `categories-${this.#inputs.size}`;
    const input = element(
      "input",
      categorical ? { list: id, autocomplete: "off" } : { type: "number", step: "any" },
    );
    this.#fields.append(
      element("label", {}, feature, input),
      categorical ? element("datalist", { id }) : "",
    );
    this.#inputs.set(feature, input);
    return input;
  }

  /** @param {string} path */
  async #predict(path) {
    const read = (/** @type {HTMLInputElement} */ input) =>
      input.value === "" ? null : input.type === "number" ? input.valueAsNumber : input.value;
    const features = Object.fromEntries(
      [...this.#inputs].map(([name, input]) => [name, read(input)]),
    );
    try {
      /** @type {Schemas["Prediction"]} */
      const { prediction } = await call(`${path}/predict`, { features });
      this.#answer.className = "";
      this.#answer.value = this.#probability ? `${figure(100 * prediction)}%` : figure(prediction);
    } catch (error) {
      this.#answer.className = "error";
      this.#answer.value = error instanceof Error ? error.message : String(error);
    }
  }
}
