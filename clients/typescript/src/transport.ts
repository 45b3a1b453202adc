import { ApiError, ConnectionFailed, type Problem, UntunedError } from "./errors.js";
import { Fallbacks } from "./fallbacks.js";

export interface Options {
  /** Default: http://127.0.0.1:8000 */
  url?: string;
  apiKey?: string;
  /** For each attempt. Default: 30,000. */
  timeoutMs?: number;
  /** Default: 5. */
  retries?: number;
  fetch?: typeof fetch;
}

export interface Call<Reply> {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  body?: unknown;
  key?: string;
  /** A second arrival would do harm, so it is resent only if it surely changed nothing. */
  once?: boolean;
  /** Seconds for all its attempts. */
  deadline?: number;
  /** A problem inside a successful reply that calls for another attempt. */
  inner?: (reply: Reply) => Problem | undefined;
}

const RETRIED = [429, 502, 503, 504];
const LONGEST_PAUSE_MS = 10_000;

/** Not randomUUID, which browsers offer only on HTTPS. */
export function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

export class Transport {
  readonly fallbacks = new Fallbacks();

  constructor(private readonly options: Options) {}

  async send<Reply>(call: Call<Reply>): Promise<Reply> {
    const body = call.body === undefined ? null : JSON.stringify(call.body, plain);
    if (call.deadline !== undefined && !(call.deadline > 0))
      throw new RangeError("deadline: must be a number of seconds above 0");
    const ends = performance.now() + 1000 * (call.deadline ?? Infinity);
    let maybeApplied = false;
    for (let attempt = 0; ; attempt++) {
      const outcome = await this.attempt(call, body, ends - performance.now());
      if ("reply" in outcome) return outcome.reply;
      const { error, retryAfter } = outcome;
      const answer = error instanceof ApiError ? error : undefined;
      // An earlier attempt has deleted it.
      if (call.method === "DELETE" && maybeApplied && answer?.status === 404)
        return undefined as Reply;
      maybeApplied ||= !(answer?.status === 429 || answer?.code === "overloaded");
      const retried = !answer || RETRIED.includes(answer.status);
      const backoff = Math.max(1000 * retryAfter, 100 * 2 ** attempt * (0.5 + Math.random()));
      const pause = Math.min(backoff, LONGEST_PAUSE_MS);
      const isOver = attempt >= (this.options.retries ?? 5) || performance.now() + pause >= ends;
      if (!retried || isOver || (call.once && maybeApplied)) {
        error.idempotencyKey = call.key;
        throw error;
      }
      await new Promise((resume) => setTimeout(resume, pause));
    }
  }

  /** Every item of a listing, a page at a time. */
  async *items<Item>(path: string, query: Record<string, string> = {}): AsyncGenerator<Item> {
    let cursor: string | null = "";
    while (cursor !== null) {
      const search: URLSearchParams = new URLSearchParams(cursor ? { ...query, cursor } : query);
      const page: { items: Item[]; next_cursor: string | null } = await this.send({
        method: "GET",
        path: `${path}?${search}`,
      });
      yield* page.items;
      cursor = page.next_cursor;
    }
  }

  private async attempt<Reply>(
    call: Call<Reply>,
    body: string | null,
    leftMs: number,
  ): Promise<{ reply: Reply } | { error: UntunedError; retryAfter: number }> {
    const {
      url = "http://127.0.0.1:8000",
      apiKey,
      timeoutMs = 30_000,
      fetch: send = fetch,
    } = this.options;
    const headers = new Headers(body ? { "Content-Type": "application/json" } : {});
    if (apiKey) headers.set("Authorization", `Bearer ${apiKey}`);
    if (call.key) headers.set("Idempotency-Key", call.key);
    let response: Response, text: string;
    try {
      const request = {
        method: call.method,
        headers,
        body,
        signal: AbortSignal.timeout(Math.ceil(Math.max(Math.min(timeoutMs, leftMs), 0))),
      };
      response = await send(`${url.replace(/\/$/, "")}/v1/${call.path}`, request);
      text = await response.text();
    } catch (cause) {
      return { error: new ConnectionFailed(`no reply from ${url}`, { cause }), retryAfter: 0 };
    }
    const reply = (response.ok && text ? JSON.parse(text) : undefined) as Reply;
    const problem = response.ok ? call.inner?.(reply) : problemOf(response, text);
    if (!problem) return { reply };
    return {
      error: new ApiError(problem),
      retryAfter: Number(response.headers.get("Retry-After")) || 0,
    };
  }
}

function problemOf({ headers, status, statusText }: Response, text: string): Problem {
  if (headers.get("Content-Type") === "application/problem+json")
    return JSON.parse(text) as Problem;
  return {
    type: "about:blank",
    title: statusText,
    status,
    code: "http_error",
    detail: text.slice(0, 200),
  };
}

/** Left alone, JSON would turn NaN into null, which the service reads as "not measured". */
function plain(field: string, value: unknown): unknown {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new RangeError(`${field}: ${value} is not a finite number`);
  }
  if (value instanceof Set) return [...value];
  return ArrayBuffer.isView(value) ? Array.from(value as Float64Array) : value;
}
