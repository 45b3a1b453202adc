// One of a model's time series, with its forecast.

import { call } from "./api.js";
import { Chart } from "./chart.js";
import { element } from "./dom.js";

const DAY = 86_400_000;

export class SeriesChart {
  #chart = new Chart({
    title: "A series and its forecast",
    aside: "with every other feature unknown",
    x: "days from its latest label",
    y: "label",
  });
  #name = element("input", { type: "search", autocomplete: "off" });
  #picker = element("label", {}, "Series", this.#name);
  #remark = element("small");
  element = this.#chart.element;
  #path;

  /** @param {string} path */
  constructor(path) {
    this.#path = path;
    this.element.classList.add("wide");
    this.element.append(element("div", { class: "fields" }, this.#picker), this.#remark);
  }

  /** @param {Schemas["ModelView"]} view */
  async update({ series, config }) {
    this.element.hidden = !series;
    this.#picker.hidden = !config.series;
    if (!series) return;
    const query = this.#name.value && `?series=${encodeURIComponent(this.#name.value)}`;
    try {
      this.#draw(await call(`${this.#path}/series${query}`));
    } catch (error) {
      this.#remark.textContent = error instanceof Error ? error.message : "";
    }
  }

  /** @param {Schemas["SeriesView"]} shown */
  #draw({ series, count: all, labels, forecasts }) {
    const latest = labels.at(-1)?.time ?? "";
    const days = [...labels, ...forecasts].map(
      ({ time }) => (Date.parse(time) - Date.parse(latest)) / DAY,
    );
    const before = labels.map(() => null);
    const band = [...labels, ...forecasts].map((each) => {
      const [lower, upper] = ("interval" in each && each.interval) || [];
      return /** @type {[Maybe, Maybe]} */ ([lower, upper]);
    });
    this.#chart.update(days, [
      { label: "label", values: labels.map(({ label }) => label) },
      {
        label: "forecast",
        values: [...before, ...forecasts.map(({ prediction }) => prediction)],
        band,
      },
    ]);
    this.#name.placeholder = series;
    const which = series ? `“${series}”, one of ${all.toLocaleString("en")}. ` : "";
    this.#remark.textContent = `${which}Its latest label is for ${latest}.`;
  }
}
