// The page as a whole: signing in, the theme, and what is open.

import { ApiError, key, poll } from "./api.js";
import { Detail } from "./detail.js";
import { byId } from "./dom.js";
import { Overview } from "./overview.js";

const keyField = /** @type {HTMLInputElement} */ (byId("key"));
let watching = new AbortController();

function watch() {
  watching.abort();
  const { signal } = (watching = new AbortController());
  const [, kind, name] = /^#(streams|models|policies)\/([\w.-]+)$/.exec(location.hash) ?? [];
  document.title = name ? `${name} · untuned` : "untuned";
  byId("sign-in").hidden = true;
  byId("sign-out").hidden = !key.get();
  const page = name ? new Detail(/** @type {Kind} */ (kind), name) : new Overview();
  byId("page").replaceChildren(page.element);
  void poll(() => page.refresh(), name ? 1000 : 3000, signal, report);
}

/** @param {unknown} [error] */
function report(error) {
  if (error instanceof ApiError && error.status === 401) {
    return askForKey(key.get() ? "That key is unknown or has been revoked." : "");
  }
  byId("trouble").hidden = !error;
  if (error instanceof Error) byId("trouble").textContent = `${error.message} Trying again…`;
}

/** @param {string} reason */
function askForKey(reason) {
  watching.abort();
  key.set(null);
  byId("page").replaceChildren();
  for (const id of ["sign-out", "trouble"]) byId(id).hidden = true;
  byId("sign-in").hidden = false;
  byId("sign-in-error").textContent = reason;
  keyField.focus();
}

/** With no theme chosen, the system's is followed. */
function applyTheme() {
  const theme = localStorage.getItem("untuned-theme");
  if (theme) document.documentElement.style.colorScheme = theme;
  const dark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  byId("theme").textContent = dark ? "Light" : "Dark";
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  key.set(keyField.value.trim());
  keyField.value = "";
  watch();
});
byId("sign-out").addEventListener("click", () => askForKey(""));
byId("theme").addEventListener("click", () => {
  localStorage.setItem("untuned-theme", byId("theme").textContent.toLowerCase());
  applyTheme();
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", applyTheme);
addEventListener("hashchange", () => {
  watch();
  byId("page").focus({ preventScroll: true });
  scrollTo(0, 0);
});

applyTheme();
watch();
