import type { components } from "./schema.js";
import { type Options, Transport } from "./transport.js";

export { ApiError, ConnectionFailed, type Problem, UntunedError } from "./errors.js";
export type { Options };
export type Schemas = components["schemas"];
export type Vector = readonly number[] | Float64Array | Float32Array;
type WithGradient<Body> = Omit<Body, "gradient"> & { gradient: Vector };

export class Client {
  private readonly transport: Transport;

  constructor(options: Options = {}) {
    this.transport = new Transport(options);
  }

  stream(name: string): Stream {
    return new Stream(this.transport, "streams", name);
  }

  model(name: string): Model {
    return new Model(this.transport, "models", name);
  }

  /** An overview of every stream or model, in the order of their names. */
  async *list(kind: "streams" | "models", prefix = ""): AsyncGenerator<Schemas["Overview"]> {
    let cursor: string | null = "";
    while (cursor !== null) {
      const path: string = `${kind}?${new URLSearchParams({ cursor, prefix })}`;
      const page = await this.transport.send<Schemas["Page"]>({ method: "GET", path });
      yield* page.items;
      cursor = page.next_cursor;
    }
  }

  /** Feedback for many streams. A refused item's error is returned in its place. */
  async batchFeedback(items: WithGradient<Schemas["BatchItem"]>[], idempotencyKey = newKey()) {
    const { results } = await this.transport.send<Schemas["BatchResults"]>({
      method: "POST",
      path: "batch/feedback",
      body: { items },
      key: idempotencyKey,
      // Sent again under the same key, the batch learns only what it has not.
      inner: (reply) =>
        reply.results.flatMap((r) => ("error" in r ? r.error : [])).find((e) => e.status === 503),
    });
    return results;
  }
}

/** Names something on the service. Making a handle sends nothing. */
abstract class Handle<Config, View> {
  protected readonly path: string;

  constructor(
    protected readonly transport: Transport,
    kind: string,
    readonly name: string,
  ) {
    // A URL would resolve these to another route, so the service could not refuse them.
    if (/^\.{0,2}$/.test(name)) throw new RangeError(`name: "${name}" is not a name`);
    this.path = `${kind}/${encodeURIComponent(name)}`;
  }

  /** Create it, unless it exists with this configuration already. */
  create(config: Config): Promise<View> {
    return this.transport.send({ method: "PUT", path: this.path, body: config });
  }

  read(): Promise<View> {
    return this.transport.send({ method: "GET", path: this.path });
  }

  delete(): Promise<void> {
    return this.transport.send({ method: "DELETE", path: this.path });
  }

  history(): Promise<Schemas["History"]> {
    return this.transport.send({ method: "GET", path: `${this.path}/history` });
  }

  /** Everything needed to resume it. */
  snapshot(): Promise<object> {
    return this.transport.send({ method: "GET", path: `${this.path}/snapshot` });
  }

  /** Create it from a snapshot. The name must be free. */
  restore(snapshot: object): Promise<View> {
    return this.transport.send({
      method: "PUT",
      path: `${this.path}/snapshot`,
      body: snapshot,
      once: true,
    });
  }

  protected post<Reply>(verb: string, body?: unknown, key?: string): Promise<Reply> {
    return this.transport.send({ method: "POST", path: `${this.path}/${verb}`, body, key });
  }
}

export class Stream extends Handle<Schemas["StreamConfig"], Schemas["StreamView"]> {
  /** The decision for the current round. */
  predict(): Promise<Schemas["Step"]> {
    return this.post("predict");
  }

  /** Learn from a gradient exactly once, and return the next round's decision. */
  feedback(
    report: WithGradient<Schemas["StreamFeedback"]>,
    idempotencyKey = newKey(),
  ): Promise<Schemas["Step"]> {
    return this.post("feedback", report, idempotencyKey);
  }

  /** The regret against a fixed decision, and the proven limit on it. */
  regret(comparator: Vector): Promise<Schemas["Regret"]> {
    return this.post("regret", { comparator });
  }
}

export class Model extends Handle<Schemas["ModelConfig"], Schemas["ModelView"]> {
  /** With an `id`, the service keeps the features until `feedback` names it. */
  predict(question: Schemas["Question"]): Promise<Schemas["Prediction"]> {
    return this.post("predict", question);
  }

  /** Learn a label exactly once. Give its `features`, or the `id` of its prediction. */
  feedback(
    report: Schemas["ModelFeedback"],
    idempotencyKey = newKey(),
  ): Promise<Schemas["Prediction"]> {
    return this.post("feedback", report, idempotencyKey);
  }

  /** Learn up to 10,000 examples, in order: all of them, or none. */
  batch(
    examples: Schemas["LabelledExample"][],
    idempotencyKey = newKey(),
  ): Promise<Schemas["Predictions"]> {
    return this.post("batch", { examples }, idempotencyKey);
  }
}

/** Not randomUUID, which browsers offer only on HTTPS. */
function newKey(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}
