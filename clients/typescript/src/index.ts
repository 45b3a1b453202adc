import { Model, Policy, type Schemas, Stream, Tenant, type WithGradient } from "./handles.js";
import { newKey, type Options, Transport } from "./transport.js";

export { ApiError, ConnectionFailed, type Problem, UntunedError } from "./errors.js";
export { type Guard, Model, Policy, type Schemas, Stream, Tenant, type Vector } from "./handles.js";
export type { Options };

export class Client {
  private readonly transport: Transport;

  constructor(options: Options = {}) {
    this.transport = new Transport(options);
  }

  stream(name: string): Stream {
    return new Stream(this.transport, "streams", name);
  }

  model<Value = number>(name: string): Model<Value> {
    return new Model(this.transport, "models", name);
  }

  policy(name: string): Policy {
    return new Policy(this.transport, "policies", name);
  }

  /** A tenant's calls need the admin key. */
  tenant(name: string): Tenant {
    return new Tenant(this.transport, "tenants", name);
  }

  /** An overview of every stream, model or policy, in the order of their names. */
  list(kind: "streams" | "models" | "policies", prefix = ""): AsyncGenerator<Schemas["Overview"]> {
    return this.transport.items(kind, { prefix });
  }

  tenants(): AsyncGenerator<Schemas["TenantView"]> {
    return this.transport.items("tenants");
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
