// Runs against a real service, named by UNTUNED_URL and UNTUNED_API_KEY.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { createRequire } from "node:module";
import type { AddressInfo } from "node:net";
import { test } from "node:test";

import azure from "@azure-rest/ai-personalizer";
import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";

import { ApiError, Client, ConnectionFailed } from "../src/index.js";

const { default: createPersonalizer, isUnexpected } = azure;
const options = { url: process.env.UNTUNED_URL, apiKey: process.env.UNTUNED_API_KEY };
const client = new Client(options);
const fresh = () => `ts-${crypto.randomUUID()}`;

/** A client whose first calls reach the service, and whose replies to them are lost. */
function lossy(losses: number, retries = 5): Client {
  const losing: typeof fetch = async (...request) => {
    const response = await fetch(...request);
    if (losses-- > 0) throw new TypeError("the reply was lost");
    return response;
  };
  return new Client({ ...options, retries, fetch: losing });
}

test("a stream finds its answer, and moves by snapshot", async () => {
  const [stream, copy] = [client.stream(fresh()), client.stream(fresh())];
  await stream.create({ dimension: 1, learner: "guarded" });
  let { round, iterate } = await stream.predict();
  while (round <= 200) {
    const gradient = Float64Array.from(iterate, (w) => Math.sign(w - 7));
    ({ round, iterate } = await stream.feedback({ gradient, round }));
  }
  assert.ok(Math.abs((iterate[0] ?? 0) - 7) < 1);
  const { regret, bound } = await stream.regret([7]);
  assert.ok(regret <= bound);
  await copy.restore(await stream.snapshot());
  assert.deepEqual(
    await copy.feedback({ gradient: [1] }),
    await stream.feedback({ gradient: [1] }),
  );
  assert.equal((await copy.history()).samples.at(-1)?.round, 202);
});

test("a model learns from batches and delayed labels", async () => {
  const model = client.model(fresh());
  await model.create({ loss: "squared" });
  await model.batch(
    Array.from({ length: 200 }, (_, i) => ({ features: { x: i % 9 }, label: 2 * (i % 9) })),
  );
  const { prediction } = await model.predict({ features: { x: 4 }, id: "a" });
  assert.ok(Math.abs(prediction - 8) < 0.5);
  assert.deepEqual(await model.feedback({ id: "a", label: 8 }), { prediction, round: 202 });
  const names = [];
  for await (const { name } of client.list("models", model.name)) names.push(name);
  assert.deepEqual(names, [model.name]);
});

test("errors are typed, and NaN is never sent as null", async () => {
  const stream = client.stream(fresh());
  await stream.create({ dimension: 1 });
  const conflict = await stream.feedback({ gradient: [1], round: 9 }).catch((e: unknown) => e);
  assert.ok(conflict instanceof ApiError);
  assert.deepEqual([conflict.code, conflict.problem.round], ["round_conflict", 1]);
  await assert.rejects(stream.feedback({ gradient: [1], loss: NaN }), RangeError);
  await assert.rejects(new Client({ url: options.url }).stream("a").read(), { status: 401 });
  const results = await client.batchFeedback(
    [stream.name, "absent"].map((name) => ({ stream: name, gradient: [1] })),
  );
  assert.deepEqual(
    results.map((result) => ("error" in result ? result.error.status : result.round)),
    [2, 404],
  );
});

test("a lost reply is retried, and learned once", async () => {
  const name = fresh();
  await client.stream(name).create({ dimension: 1 });
  assert.equal(
    (
      await lossy(2)
        .stream(name)
        .feedback({ gradient: [1] })
    ).round,
    2,
  );
  const failure = await lossy(1, 0)
    .stream(name)
    .feedback({ gradient: [1] })
    .catch((e: unknown) => e);
  assert.ok(failure instanceof ConnectionFailed);
  await client.stream(name).feedback({ gradient: [1] }, failure.idempotencyKey);
  assert.equal((await client.stream(name).read()).round, 3);
  await lossy(1).stream(name).delete();
  await assert.rejects(client.stream(name).read(), { code: "not_found" });
});

test("a policy learns from rewards, for a tenant made here", async () => {
  const tenant = client.tenant(fresh());
  const { api_key } = await tenant.create({ max_streams: 5 });
  const policy = new Client({ ...options, apiKey: api_key }).policy("banner");
  await policy.create({ actions: ["a", "b"] });
  await policy.batch([{ features: {}, action: "a", reward: 0 }]);
  for (let i = 0; i < 20; i++) {
    const { id, action } = await policy.predict({ features: { at: new Date(0).toISOString() } });
    await policy.feedback({ id, reward: Number(action === "b") });
  }
  await policy.activate((await policy.predict({ deferred: true })).id);
  assert.equal((await policy.change({ baseline: "b" })).round, 22);
  const rewards = [];
  for await (const { action, reward } of policy.decisions()) rewards.push([action, reward]);
  assert.ok(rewards.some(([action, reward]) => action === "b" && reward === 1));
  assert.equal((await tenant.limit({})).streams, 1);
  await tenant.revoke();
  await tenant.delete();
});

test("it loads from CommonJS too", async () => {
  const required = createRequire(import.meta.url)("untuned-client") as { Client: typeof Client };
  assert.notEqual(required.Client, Client);
  const model = new required.Client(options).model(fresh());
  await model.create({});
  assert.equal(
    (await model.predictions([{ features: {} }, { features: {} }])).predictions.length,
    2,
  );
});

test("a frozen service gives the fallback, whose feedback is dropped", async () => {
  const frozen = createServer().listen(0, "127.0.0.1");
  await once(frozen, "listening");
  const url = `http://127.0.0.1:${(frozen.address() as AddressInfo).port}`;
  const stuck = new Client({ url, timeoutMs: 3_600_000 });
  const [policy, model] = [stuck.policy("p"), stuck.model("m")];
  const made = await policy.predict({ deadline: 0.05, fallback: "old" });
  assert.deepEqual([made.action, made.fallback], ["old", true]);
  assert.deepEqual(await policy.feedback({ id: made.id, reward: 1 }), { round: 0 });
  const page = await policy.predict({ subject: "s", deadline: 0.05, fallback: ["x", "y"] });
  assert.deepEqual(
    page.slots?.map(({ action }) => action),
    ["x", "y"],
  );
  assert.deepEqual(await policy.feedback({ subject: "s", rewards: [1, 0] }), { round: 0 });
  const guess = await model.predict({ features: {}, id: "a", deadline: 0.05, fallback: 2.5 });
  assert.deepEqual(guess, { prediction: 2.5, round: 0, fallback: true });
  assert.ok((await model.feedback({ id: "a", label: 3 })).fallback);
  await assert.rejects(policy.predict({ deadline: 0.05 }), ConnectionFailed);
  await assert.rejects(client.policy(fresh()).predict({ deadline: 30, fallback: "old" }), ApiError);
  frozen.closeAllConnections();
  frozen.close();
});

test("Microsoft's client for Personalizer takes every reply as expected", async () => {
  const name = fresh();
  const personalizer = createPersonalizer(
    `${options.url}/v1/policies/${name}`,
    { key: options.apiKey ?? "" },
    { allowInsecureConnection: true },
  );
  const actions = ["pasta", "juice"].map((id) => ({ id, features: [{ name: id }] }));
  const ranked = await personalizer.path("/rank").post({ body: { actions, eventId: "a" } });
  assert.ok(!isUnexpected(ranked));
  const event = personalizer.path("/events/{eventId}/reward", "a");
  assert.ok(!isUnexpected(await event.post({ body: { value: 1 } })));
  assert.equal((await client.policy(name).read()).round, 2);
});

test("a ranking for a subject is rewarded, rewound and replaced", async () => {
  const policy = client.policy(fresh());
  await policy.create({ actions: ["a", "b", "c"], slots: 2 });
  const first = await policy.predict({ subject: "s", deferred: true });
  await policy.activate({ subject: "s" });
  assert.deepEqual((await policy.predict({ subject: "s" })).slots, first.slots);
  assert.deepEqual(await policy.feedback({ subject: "s", rewards: [0, 1] }), { round: 2 });
  const snapshot = await policy.snapshot();
  assert.equal((await policy.rewind(new Date())).round, 1);
  assert.deepEqual(
    (await policy.restorePoints()).map(({ round }) => round),
    [1, 2],
  );
  assert.equal((await policy.restore(snapshot, { replace: true })).round, 2);
});

test("OpenFeature's provider drives a policy to the best action", async () => {
  const policy = client.policy(fresh());
  await policy.create({ actions: ["red", "green", "blue"] });
  const headers: [string, string][] = [["Authorization", `Bearer ${options.apiKey}`]];
  await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl: options.url ?? "", headers }));
  const [flags, hits] = [OpenFeature.getClient(), [] as boolean[]];
  for (let visitor = 0; visitor < 120; visitor++) {
    const targetingKey = `visitor ${visitor}`;
    hits.push((await flags.getStringValue(policy.name, "none", { targetingKey })) === "blue");
    await policy.feedback({ subject: targetingKey, reward: Number(hits.at(-1)) });
  }
  assert.ok(hits.slice(-40).filter(Boolean).length >= 32);
  assert.equal((await flags.getStringDetails(fresh(), "none")).errorCode, "FLAG_NOT_FOUND");
  await OpenFeature.close();
});
