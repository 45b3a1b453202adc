// The page as a whole: signing in, the theme, and which stream or model is open.

import { ApiError, key, poll } from "./api.js";
import { Detail, welcome } from "./detail.js";
import { byId } from "./dom.js";
import { Lists } from "./lists.js";

const search = /** @type {HTMLInputElement} */ (byId("search"));
const keyField = /** @type {HTMLInputElement} */ (byId("key"));
const lists = new Lists(byId("lists"), watchLists);
let listing = new AbortController();
let watching = new AbortController();

function watchLists() {
  listing.abort();
  const { signal } = (listing = new AbortController());
  const step = async () => {
    await lists.refresh(search.value.trim(), signal);
    if (signal.aborted) return;
    byId("workspace").hidden = false;
    byId("sign-out").hidden = !key.get();
    if (!opened()) welcome(byId("detail"), lists.empty, Boolean(key.get()));
  };
  void poll(step, 3000, signal, report);
}

function opened() {
  const [, kind, name] = /^#(streams|models)\/([\w.-]+)$/.exec(location.hash) ?? [];
  return name ? { kind: /** @type {Kind} */ (kind), name } : null;
}

function watchDetail() {
  watching.abort();
  const { signal } = (watching = new AbortController());
  const chosen = opened();
  document.title = chosen ? `${chosen.name} · untuned` : "untuned";
  document.body.classList.toggle("opened", Boolean(chosen));
  lists.render();
  if (!chosen) return welcome(byId("detail"), lists.empty, Boolean(key.get()));
  const detail = new Detail(byId("detail"), chosen.kind, chosen.name, signal);
  void poll(() => detail.refresh(), 1000, signal, report);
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
  listing.abort();
  watching.abort();
  key.set(null);
  lists.forget();
  byId("detail").replaceChildren();
  for (const id of ["workspace", "sign-out", "trouble"]) byId(id).hidden = true;
  byId("sign-in").hidden = false;
  byId("sign-in-error").textContent = reason;
  keyField.focus();
}

/** @param {string | null} theme null follows the system */
function setTheme(theme) {
  if (theme) document.documentElement.style.colorScheme = theme;
  const dark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  byId("theme").textContent = dark ? "Light" : "Dark";
  dispatchEvent(new Event("themechange"));
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  key.set(keyField.value.trim());
  keyField.value = "";
  byId("sign-in").hidden = true;
  watchLists();
  watchDetail();
});
byId("sign-out").addEventListener("click", () => askForKey(""));
byId("theme").addEventListener("click", () => {
  localStorage.setItem("untuned-theme", byId("theme").textContent.toLowerCase());
  setTheme(localStorage.getItem("untuned-theme"));
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  setTheme(localStorage.getItem("untuned-theme"));
});
search.addEventListener("input", watchLists);
addEventListener("hashchange", () => {
  watchDetail();
  byId("detail").focus({ preventScroll: true });
  scrollTo(0, 0);
});

setTheme(localStorage.getItem("untuned-theme"));
watchLists();
watchDetail();
