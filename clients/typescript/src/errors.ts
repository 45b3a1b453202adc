import type { components } from "./schema.js";

export type Problem = components["schemas"]["ProblemDocument"];

export class UntunedError extends Error {
  /** The key that the call carried. If its fate is unknown, send it again with this key. */
  idempotencyKey: string | undefined;
}

/** No reply came, even after retries. The call may or may not have been applied. */
export class ConnectionFailed extends UntunedError {
  override name = "ConnectionFailed";
}

/** The service answered with a problem. */
export class ApiError extends UntunedError {
  override name = "ApiError";
  readonly status: number;
  readonly code: string;

  constructor(readonly problem: Problem) {
    super(`${problem.detail} (${problem.status} ${problem.code})`);
    this.status = problem.status;
    this.code = problem.code;
  }
}
