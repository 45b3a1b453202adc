// The controls that change a live policy or model: its mode, and its restore points. Each asks first.

import { call } from "./api.js";
import { element, show } from "./dom.js";
import { count } from "./figures.js";
import { when } from "./times.js";
import { card, table } from "./widgets.js";

const MODES = {
  learn: {
    verb: "Learn",
    says: "It is learning: it favours what earns most, and keeps trying the rest.",
    asks: "It will explore again, and its decisions will count towards the verdict.",
  },
  best: {
    verb: "Always the best",
    says: "It always takes what it expects to earn most, and tries nothing else.",
    asks: "It will stop exploring. Rewards are still learned, but the verdict stays as it is.",
  },
  baseline: {
    verb: "Pause",
    says: "It is paused: every caller gets the baseline.",
    asks: "Every caller will get the baseline. Rewards are still learned, but the verdict stays as it is.",
  },
};
const POINTS = { start: " (the start)", periodic: "", replaced: " (before a rewind)" };

export class ModeControl {
  #body = element("div");
  element = card("Mode", "it takes effect at once", this.#body);
  #path;

  /** @param {string} path */
  constructor(path) {
    this.#path = path;
  }

  /** @param {keyof typeof MODES} present */
  update(present) {
    const buttons = Object.entries(MODES).map(([mode, { verb, asks }]) => {
      const attributes = { id: `mode-${mode}`, "aria-pressed": String(mode === present) };
      const button = element("button", attributes, verb);
      if (mode !== present) {
        button.onclick = () =>
          ask(`${verb}?`, asks, verb, () => call(this.#path, { mode }, "PATCH"));
      }
      return button;
    });
    const choices = element("div", { class: "choices" }, ...buttons);
    show(this.#body, element("p", {}, MODES[present].says), choices);
  }
}

export class RestorePoints {
  #body = element("div");
  element = card("Restore points", "the latest first", this.#body);
  #path;

  /** @param {string} path */
  constructor(path) {
    this.#path = path;
  }

  async refresh() {
    /** @type {Schemas["RestorePoints"]} */
    const { items } = await call(`${this.#path}/restore-points`);
    const rows = items.reverse().map(({ time, round, kind }) => {
      const [moment, learned] = [when(time), count(round - 1, "round")];
      const label = { id: `point-${time}`, "aria-label": `Go back to ${moment}${POINTS[kind]}` };
      const button = element("button", { ...label, class: "quiet" }, "Go back");
      const effect = `It will know only what it knew after ${learned}. Its settings stay. What it knows now becomes a restore point, so you can undo this.`;
      const rewind = () => call(`${this.#path}/rewind`, { to: time });
      button.onclick = () => ask(`Go back to ${moment}?`, effect, "Go back", rewind);
      return [moment + POINTS[kind], (round - 1).toLocaleString("en"), button];
    });
    const none = element("p", { class: "muted" }, "None are kept.");
    show(this.#body, rows.length ? table(["Time", "Rounds learned", "Rewind"], rows) : none);
  }
}

/**
 * A dialog that stays open until the act has succeeded, or is cancelled.
 * @param {string} question
 * @param {string} effect
 * @param {string} verb
 * @param {() => Promise<unknown>} act
 */
function ask(question, effect, verb, act) {
  const cancel = element("button", { class: "quiet", autofocus: "" }, "Cancel");
  const [agree, fault] = [
    element("button", {}, verb),
    element("p", { class: "error", role: "alert" }),
  ];
  const dialog = element(
    "dialog",
    { class: "card", "aria-label": question },
    element("h2", {}, question),
    element("p", {}, effect),
    fault,
    element("div", { class: "choices" }, cancel, agree),
  );
  cancel.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  agree.onclick = () => {
    agree.disabled = true;
    act().then(
      () => dialog.close(),
      (/** @type {Error} */ error) => {
        fault.textContent = error.message;
        agree.disabled = false;
      },
    );
  };
  document.body.append(dialog);
  dialog.showModal();
}
