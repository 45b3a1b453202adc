// Calls to the service, and polling.

const KEY = "untuned-key";

export class ApiError extends Error {
  /**
   * @param {number} status 0 if there was no reply
   * @param {string} detail
   */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const key = {
  get: () => sessionStorage.getItem(KEY),
  /** @param {string | null} value */
  set: (value) => (value ? sessionStorage.setItem(KEY, value) : sessionStorage.removeItem(KEY)),
};

/**
 * GET, or with a body, the `method`.
 * @template Reply
 * @param {string} path
 * @param {unknown} [body]
 * @param {"POST" | "PATCH"} [method]
 * @returns {Promise<Reply>}
 */
export async function call(path, body, method = "POST") {
  const headers = new Headers(key.get() ? { Authorization: `Bearer ${key.get()}` } : {});
  const request = body ? { method, body: JSON.stringify(body) } : {};
  let reply;
  try {
    reply = await fetch(`v1/${path}`, { headers, signal: AbortSignal.timeout(30_000), ...request });
  } catch {
    throw new ApiError(0, "The service does not answer.");
  }
  if (reply.ok) return reply.json();
  const problem = await reply
    .json()
    .catch(() => ({ detail: `The service answered ${reply.status}.` }));
  throw new ApiError(reply.status, problem.detail);
}

/**
 * Run `step` now and again until `signal` aborts: more slowly if it is slow, and not at all
 * while the tab is hidden.
 * @param {() => Promise<void>} step
 * @param {number} milliseconds
 * @param {AbortSignal} signal
 * @param {(error?: unknown) => void} report called after every step
 */
export async function poll(step, milliseconds, signal, report) {
  for (let first = true; !signal.aborted; first = false) {
    const started = performance.now();
    if (first || !document.hidden) {
      const error = await step().catch((/** @type {unknown} */ caught) => caught);
      if (!signal.aborted) report(error);
    }
    const pause = Math.min(Math.max(milliseconds, 4 * (performance.now() - started)), 15_000);
    await new Promise((resume) => setTimeout(resume, pause));
  }
}
