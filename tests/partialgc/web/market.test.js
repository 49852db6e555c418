import assert from "node:assert/strict";
import { test } from "node:test";

import { Declined, PartialGCError } from "../../../partialgc/web/evaluator/index.js";
import { given } from "./given.js";
import { commit, failure, intercept, isPut, lose, mend, open, problem } from "./network.js";

const market = await open("market", { expect: given.application });
const purse = async () => (await market.run("spend", { amount: 0 })).left;
const declined = (message) => ({ name: "Declined", message });
const stagesIn = (calls) =>
  calls.filter((call) => isPut(call, "cloud")).map((call) => call.body.header.stage);

/** A test after which the purse must be as it was, and no run open. */
const harmless = (name, body) =>
  test(name, async () => {
    const before = await purse();
    await body(before);
    mend();
    assert.deepEqual([await market.cancelRun(), await purse()], [false, before]);
  });

test("the last member has a row of its own, and is shown no hidden output", async () => {
  const caller = 2 ** 24 - 1;
  assert.deepEqual([market.member, (await market.members()).get(caller)], [caller, "guest"]);
  assert.deepEqual(await market.run("spend", { amount: 3 }), { left: 7, caller });
  const host = await open("market", {}, "host");
  assert.deepEqual(await host.run("spend", { amount: 1 }), { left: 9, caller: 1 });
});

test("keys that are equal as text are one row, which Python has begun", async () => {
  const raise = (ware, by) => market.run("raise_price", { ware, by });
  assert.deepEqual(await raise("the\u0301", 0.25), { price: 1.75 });
  assert.deepEqual(await raise("th\u00e9", -0.1), { price: 1.75 - 6554 / 65536 });
  assert.deepEqual(await raise("the", 2n), { price: 2 });
});

test("two keys that name one saved row are refused, however they are spelt", async () => {
  const refused = { name: "Refused", status: 400, message: /same row/ };
  await assert.rejects(market.run("copy_price", { wares: ["\u212b", "A\u030a"] }), refused);
});

test("a program has the servers' time, and fresh random bits", async () => {
  const before = Math.floor(Date.now() / 1000);
  const [one, other] = [await market.run("look"), await market.run("look")];
  assert.ok(before <= one.now && one.now <= other.now && other.now <= Date.now() / 1000);
  assert.notEqual(one.luck, other.luck);
});

harmless("a declined run gives the first unmet message, and cancels nothing", async () => {
  const calls = intercept();
  const error = await failure(market.run("spend", { amount: 13 }));
  assert.ok(error instanceof Declined && error instanceof PartialGCError);
  assert.equal(error.message, "not thirteen: <unlucky> ✗");
  await assert.rejects(market.run("spend", { amount: 99 }), declined("the purse is too light"));
  assert.deepEqual(new Set(calls.map((call) => call.method)), new Set(["PUT", "GET"]));
});

harmless("a declined ticket says so each time", async () => {
  const ticket = await market.submit("spend", { amount: 99 });
  await assert.rejects(ticket.result(), declined("the purse is too light"));
  await assert.rejects(ticket.result(), declined("the purse is too light"));
  assert.equal(await ticket.cancel(), false);
});

test("a staged run that meets its requirements shows only its own outputs", async () => {
  const [before, steps] = [await purse(), await market.begin("haggle")];
  assert.deepEqual(await steps.next({ bid: 2 }), { heard: 2 });
  assert.deepEqual(await steps.next({ offer: 0.5 }), {});
  assert.deepEqual(await steps.next({ word: "yes" }), { left: before + 2 });
});

harmless("a run that is declined at its first stage still takes them all", async () => {
  const calls = intercept();
  const run = market.run("haggle", { bid: 0, offer: 1, word: "no" });
  await assert.rejects(run, declined("bid something"));
  assert.deepEqual(stagesIn(calls), [0, 1, 2]);
});

harmless("steps that are declined go on to the end, with no further progress", async () => {
  const [calls, progress, steps] = [intercept(), [], await market.begin("haggle")];
  const next = steps.next({ bid: 0 }, { onProgress: (done) => progress.push(done) });
  await assert.rejects(next, declined("bid something"));
  assert.deepEqual([stagesIn(calls), progress, steps.done], [[0, 1, 2], [0, 1], true]);
  assert.ok(calls.every((call) => call.method !== "DELETE"));
});

harmless("a site that is lost after a decline does not hide the decline", async () => {
  const steps = await market.begin("haggle");
  intercept((call) => (call.body?.header.stage ? lose() : undefined));
  await assert.rejects(steps.next({ bid: 0 }), declined("bid something"));
  mend();
  await assert.rejects(market.resume({ offer: 1, word: "yes" }), declined("bid something"));
});

harmless("a declined run with a public input to come is left to its caller", async () => {
  const [calls, steps] = [intercept(), await market.begin("visit")];
  await assert.rejects(steps.next({ age: 17 }), declined("adults only"));
  assert.deepEqual([stagesIn(calls), steps.done], [[0], false]);
  await assert.rejects(steps.next({ number: 5 }), declined("adults only"));
});

/** Steps whose first call was declined, and has ended without knowing it. */
async function unsureSteps() {
  const steps = await market.begin("spend");
  intercept(async (call) => {
    if (isPut(call, "cloud")) await commit(call);
    if (call.role === "cloud") return problem(400, "invalid");
  });
  await assert.rejects(steps.next({ amount: 99 }), { counted: null });
  mend();
  return steps;
}

harmless("a decline that went unheard answers the same inputs, and no others", async () => {
  const light = declined("the purse is too light");
  await assert.rejects((await unsureSteps()).next({ amount: 99 }), light);
  const error = await failure((await unsureSteps()).next({ amount: 1 }));
  assert.match(error.message, /inputs of the call before/);
  await assert.rejects(error.ticket.result(), light);
});
