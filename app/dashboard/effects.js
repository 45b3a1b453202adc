// What a model has learned about each feature.

import { element, figure, show } from "./dom.js";

const SHOWN = 15;

export class Effects {
  #aside = element("small");
  #body = element("div");
  element = element(
    "section",
    { class: "card" },
    element("h2", {}, "Feature effects", this.#aside),
    this.#body,
  );

  /** @param {Schemas["ModelView"]} view */
  update({ effects, config }) {
    this.#aside.textContent = `${config.loss === "logistic" ? "log-odds" : "label units"} for one more unit`;
    if (!effects.length)
      return show(this.#body, element("p", { class: "muted" }, "No features yet."));
    const largest = effects[0]?.importance || 1;
    const head = element(
      "tr",
      {},
      ...["Feature", "Effect", "Importance"].map((t) => element("th", { scope: "col" }, t)),
    );
    const rows = effects.slice(0, SHOWN).map(({ feature, category, effect, importance }) =>
      element(
        "tr",
        {},
        element(
          "td",
          {},
          feature,
          category === null ? "" : element("span", { class: "muted" }, ` = ${category}`),
        ),
        element("td", {}, (effect > 0 ? "+" : "") + figure(effect)),
        element(
          "td",
          {},
          element("meter", {
            value: (importance / largest).toFixed(2),
            "aria-label": figure(importance),
          }),
        ),
      ),
    );
    const rest =
      effects.length > SHOWN
        ? [element("p", { class: "muted" }, `and ${effects.length - SHOWN} smaller`)]
        : [];
    show(
      this.#body,
      element("table", {}, element("thead", {}, head), element("tbody", {}, ...rows)),
      ...rest,
    );
  }
}
