import { ApiError, UntunedError } from "./errors.js";
import type { Named } from "./fallbacks.js";
import type { components } from "./schema.js";
import { newKey, type Transport } from "./transport.js";

export type Schemas = components["schemas"];
export type Vector = readonly number[] | Float64Array | Float32Array;
export type WithGradient<Body> = Omit<Body, "gradient"> & { gradient: Vector };

/** What to answer if the service cannot, or not within `deadline` seconds. */
export interface Guard<Value> {
  deadline?: number;
  fallback?: Value;
}
/** `fallback` is there if the client gave the answer, in which case its feedback is dropped. */
type Guarded<Reply> = Reply & { fallback?: true };

/** Names something on the service. Making a handle sends nothing. */
abstract class Handle<View> {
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

  read(): Promise<View> {
    return this.transport.send({ method: "GET", path: this.path });
  }

  delete(): Promise<void> {
    return this.transport.send({ method: "DELETE", path: this.path });
  }

  protected post<Reply>(verb: string, body?: unknown, key?: string): Promise<Reply> {
    return this.transport.send({ method: "POST", path: `${this.path}/${verb}`, body, key });
  }
}

abstract class Learning<Config, Changes, View, History = Schemas["History"]> extends Handle<View> {
  /** Create it, unless it exists with this configuration already. */
  create(config: Config): Promise<View> {
    return this.transport.send({ method: "PUT", path: this.path, body: config });
  }

  /** Change settings, and keep what was learned. */
  change(changes: Changes): Promise<View> {
    return this.transport.send({ method: "PATCH", path: this.path, body: changes });
  }

  history(): Promise<History> {
    return this.transport.send({ method: "GET", path: `${this.path}/history` });
  }

  /** Everything needed to resume it. */
  snapshot(): Promise<object> {
    return this.transport.send({ method: "GET", path: `${this.path}/snapshot` });
  }

  /** Create it from a snapshot. The name must be free, unless it is to `replace` one. */
  restore(snapshot: object, { replace = false } = {}): Promise<View> {
    return this.transport.send({
      method: "PUT",
      path: `${this.path}/snapshot${replace ? "?replace=true" : ""}`,
      body: snapshot,
      once: true,
    });
  }

  /** Predict. `standIn` makes the reply of the fallback, and of the id that it goes by. */
  protected async guarded<Value, Reply>(
    { deadline, fallback, ...body }: Guard<Value> & Named,
    standIn: (fallback: Value, id: string) => Reply,
    key?: string,
  ): Promise<Guarded<Reply>> {
    const { fallbacks } = this.transport;
    try {
      const call = { method: "POST", path: `${this.path}/predict`, body, key, deadline } as const;
      const reply = await this.transport.send<Guarded<Reply>>(call);
      fallbacks.discard(this.path, body);
      return reply;
    } catch (error) {
      const isRefusal = error instanceof ApiError && error.status < 500;
      if (fallback === undefined || isRefusal || !(error instanceof UntunedError)) throw error;
      return { ...standIn(fallback, fallbacks.add(this.path, body, newKey())), fallback: true };
    }
  }

  protected fellBack(named: Named): boolean {
    return this.transport.fallbacks.has(this.path, named);
  }
}

abstract class Rewindable<Config, Changes, View, History = Schemas["History"]> extends Learning<
  Config,
  Changes,
  View,
  History
> {
  /** The earlier states that it can go back to, oldest first. */
  async restorePoints(): Promise<Schemas["RestorePoint"][]> {
    const call = { method: "GET", path: `${this.path}/restore-points` } as const;
    return (await this.transport.send<Schemas["RestorePoints"]>(call)).items;
  }

  /** Go back to the latest restore point at or before a time. A number is seconds since 1970. */
  rewind(to: Date | number | string, idempotencyKey = newKey()): Promise<View> {
    return this.post("rewind", { to: to instanceof Date ? to.toISOString() : to }, idempotencyKey);
  }
}

export class Stream extends Learning<
  Schemas["StreamConfig"],
  Schemas["StreamChanges"],
  Schemas["StreamView"]
> {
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

type Predicted<Value> = Omit<Schemas["Prediction"], "prediction"> & { prediction: Value };
type AllPredicted<Value> = Omit<Schemas["Predictions"], "predictions"> & { predictions: Value[] };

/** It predicts a `Value`: a number, or under multiclass loss a class, or null before any is known. */
export class Model<Value = number> extends Rewindable<
  Schemas["ModelConfig"],
  Schemas["ModelChanges"],
  Schemas["ModelView"]
> {
  /** With an `id`, the service keeps the features until `feedback` names it. */
  predict(question: Schemas["Question"] & Guard<Value>): Promise<Guarded<Predicted<Value>>> {
    return this.guarded(question, (prediction: Value) => ({ prediction, round: 0 }));
  }

  /** Predict up to 10,000 rows. Changes nothing. */
  predictions(
    examples: { features: Schemas["Question"]["features"] }[],
  ): Promise<AllPredicted<Value>> {
    return this.post("predictions", { examples });
  }

  /** One time series: its latest labels, and its next forecasts. By default, the first. */
  series(name?: string): Promise<Schemas["SeriesView"]> {
    const query = name === undefined ? "" : `?series=${encodeURIComponent(name)}`;
    return this.transport.send({ method: "GET", path: `${this.path}/series${query}` });
  }

  /** Learn a label exactly once. Give its `features`, or the `id` of its prediction. */
  feedback(
    report: Schemas["ModelFeedback"],
    idempotencyKey = newKey(),
  ): Promise<Guarded<Predicted<Value>>> {
    if (this.fellBack(report))
      return Promise.resolve({ prediction: null as Value, round: 0, fallback: true });
    return this.post("feedback", report, idempotencyKey);
  }

  /** Learn up to 10,000 examples, in order: all of them, or none. */
  batch(
    examples: Schemas["LabelledExample"][],
    idempotencyKey = newKey(),
  ): Promise<AllPredicted<Value>> {
    return this.post("batch", { examples }, idempotencyKey);
  }
}

export class Policy extends Rewindable<
  Schemas["PolicyConfig"],
  Schemas["PolicyChanges"],
  Schemas["PolicyView"],
  Schemas["PolicyHistory"]
> {
  /** Choose an action. A `deferred` decision teaches nothing until it is activated.
   * For a ranking, `fallback` is a list. */
  predict(
    question: Schemas["Situation"] & Guard<string | number | string[]> = {},
    idempotencyKey = newKey(),
  ): Promise<Guarded<Schemas["Decision"]>> {
    const standIn = (fallback: string | number | string[], id: string): Schemas["Decision"] => {
      const made = { id, probability: 1, ranking: [], round: 0 };
      if (!Array.isArray(fallback)) return { ...made, action: fallback };
      const slots = fallback.map((action) => ({ action, probability: 1 }));
      return { ...made, action: fallback[0] ?? "", slots };
    };
    return this.guarded(question, standIn, idempotencyKey);
  }

  /** What it expects of each action in a context. Changes nothing. */
  preview(context: Schemas["Context"] = {}): Promise<Schemas["Preview"]> {
    return this.post("preview", context);
  }

  /** Report a decision's reward exactly once. */
  feedback(report: Schemas["Reward"], idempotencyKey = newKey()): Promise<Schemas["NextRound"]> {
    if (this.fellBack(report)) return Promise.resolve({ round: 0 });
    return this.post("feedback", report, idempotencyKey);
  }

  /** Say that a deferred decision was acted on. Give its id, or `{ subject }`. */
  activate(decision: string | Schemas["Activation"]): Promise<void> {
    const named = typeof decision === "string" ? { id: decision } : decision;
    return this.fellBack(named) ? Promise.resolve() : this.post("activate", named);
  }

  /** Warm up from up to 10,000 logged decisions: all of them, or none. */
  batch(
    examples: Schemas["LoggedDecision"][],
    idempotencyKey = newKey(),
  ): Promise<Schemas["NextRound"]> {
    return this.post("batch", { examples }, idempotencyKey);
  }

  /** The latest finished decisions, with all that `batch` takes. */
  decisions(): AsyncGenerator<Schemas["FinishedDecision"]> {
    return this.transport.items(`${this.path}/decisions`);
  }
}

export class Tenant extends Handle<Schemas["TenantView"]> {
  /** Create it. Its key is shown this once. */
  create(limits: Schemas["Limits"] = {}): Promise<Schemas["IssuedKey"]> {
    const body = { ...limits, name: this.name };
    return this.transport.send({ method: "POST", path: "tenants", body, once: true });
  }

  /** Replace all its limits. */
  limit(limits: Schemas["Limits"]): Promise<Schemas["TenantView"]> {
    return this.transport.send({ method: "PUT", path: `${this.path}/limits`, body: limits });
  }

  /** A new key. The old one works for `grace_seconds` more. */
  rotate(rotation: Schemas["Rotation"] = {}): Promise<Schemas["IssuedKey"]> {
    return this.transport.send({
      method: "POST",
      path: `${this.path}/rotate`,
      body: rotation,
      once: true,
    });
  }

  /** Stop its keys, and keep its data. */
  revoke(): Promise<void> {
    return this.post("revoke");
  }
}
