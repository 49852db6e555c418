import assert from "node:assert/strict";
import { test } from "node:test";

import { given } from "./given.js";
import { RECORD, commit, failure, intercept, isPut, lie, lose, mend, open } from "./network.js";
import { sessionsIn, failSessions } from "./network.js";

const tally = await open("fresh");
const total = async () => (await tally.run("add", { amount: 0 })).total;

/** A test in which the state must go up by `amount`, whatever the network does. */
const counting = (name, amount, body) =>
  test(name, async () => {
    const before = await total();
    await body(before + amount);
    mend();
    assert.equal(await total(), before + amount);
  });

test("before the first commit, the split proof is checked ahead of the first output", async () => {
  lie("cloud", RECORD, () => ({ split_proof: btoa("0".repeat(32)) }));
  await assert.rejects(total(), { name: "BadOutput", message: /split proof/ });
});

test("values of every type go through the sites, to the state that Python reads", async () => {
  const [wide, raw] = [2n ** 99n + 1n, Uint8Array.of(0, 255, 0)];
  const item = { flag: true, wide, small: -7, raw, names: ["Rózsa", "名前"] };
  assert.deepEqual(await tally.run("keep", { item, step: 3 }), { item, caller: 5 });
});

test("each site gets its own token and half, and no input", async () => {
  const calls = intercept();
  const ticket = await tally.submit("add", { amount: 0x01020304 });
  await ticket.result();
  const [{ generatorHalf, cloudHalf, header }] = ticket.receipts;
  const puts = calls.filter((call) => call.method === "PUT");
  const halves = puts.map((call) => new Uint8Array(Buffer.from(call.body.half, "base64")));
  assert.deepEqual(halves, [generatorHalf, cloudHalf]);
  assert.ok(halves.every((half) => !Buffer.from(half).includes(Buffer.of(4, 3, 2, 1))));
  assert.equal(puts[0].role, "generator");
  for (const { body } of puts) assert.deepEqual(body.header, header);
  assert.ok(calls.every((call) => call.token === given.users.guest[call.role].token));
  assert.ok(ticket.bytesSent > 0 && ticket.bytesSent + ticket.bytesReceived < 4000);
});

test("bad input is named, and nothing is sent", async () => {
  const calls = intercept();
  const mistakes = [
    [["sub", {}], /no program "sub"; it has: add/],
    [["add", {}], /amount is missing/],
    [["add", { amount: 1, more: 1 }], /unknown input "more"/],
    [["add", { amount: 2 ** 32 }], /does not fit UInt\(32\)/],
    [["add", 7], /must be an object/],
    [["add", { amount: 1 }, { timeoutMs: -1 }], /timeoutMs/],
    [["add", { amount: 1 }, { timeout: 1 }], /timeoutMs/],
    [["wait", { gift: 1 }], /generator's input/],
  ];
  for (const [call, message] of mistakes) {
    await assert.rejects(tally.run(...call), { name: "InvalidValue", message });
  }
  assert.equal(calls.length, 0);
});

test("only the owner runs the owner's program", async () => {
  await assert.rejects(tally.run("report"), { name: "Refused", status: 403 });
  assert.deepEqual(await (await open("fresh", {}, "host")).run("report"), { total: await total() });
});

test("a changed, replayed, missing or foreign output is never accepted", async () => {
  let earlier;
  lie("cloud", /sessions/, (record) => void (earlier = record.output));
  await total();
  const flipped = (text) => Buffer.from(text, "base64").map((byte, k) => byte ^ (k === 0));
  const lies = [
    [({ output }) => ({ output: output && flipped(output).toString("base64") }), /MAC/],
    [() => ({ output: earlier }), /MAC/],
    [() => ({ output: null }), /no output/],
    [({ output }) => output && { id: crypto.randomUUID() }, /another session/],
  ];
  for (const [change, message] of lies) {
    lie("cloud", /sessions/, change);
    await assert.rejects(total(), { message });
  }
});

counting("a session that failed goes again, with fresh randomness", 1, async (sum) => {
  const calls = failSessions(2);
  const ticket = await tally.submit("add", { amount: 1 });
  const results = await Promise.all([ticket.result(), ticket.result()]);
  assert.deepEqual(results, [{ total: sum }, { total: sum }]);
  assert.equal(sessionsIn(calls), 3);
  assert.equal(new Set(calls.flatMap((call) => call.body?.half.slice(0, 20) ?? [])).size, 6);
});

counting("a session counts once though every other answer is lost", 1, async (sum) => {
  const calls = intercept(async (call) => {
    if (calls.length % 2) lose(await call.send());
  });
  assert.deepEqual(await tally.run("add", { amount: 1 }), { total: sum });
  assert.equal(sessionsIn(calls), 1);
});

counting("a ticket outlasts a cloud that is down for a while", 1, async (sum) => {
  const ticket = await tally.submit("add", { amount: 1 });
  intercept((call) => (call.role === "cloud" ? lose() : undefined));
  const error = await failure(ticket.result({ timeoutMs: 200 }));
  assert.deepEqual([error.name, error.counted, error.cause.role], ["Timeout", null, "cloud"]);
  mend();
  assert.deepEqual([await ticket.result(), await ticket.cancel()], [{ total: sum }, false]);
});

counting("a half that reaches the cloud late finds its id taken", 0, async () => {
  const calls = intercept((call) => (call.role === "cloud" ? lose() : undefined));
  const error = await failure(tally.run("add", { amount: 1 }));
  assert.equal(error.counted, null);
  mend();
  await assert.rejects(error.ticket.result(), { status: "cancelled", counted: false });
  assert.equal((await calls.find((call) => isPut(call, "cloud")).send()).status, 409);
});

test("a time-out of run() cancels, and cancel() ends a wait", async () => {
  const late = { name: "Timeout", counted: false, message: /cancelled and did not count/ };
  await assert.rejects(tally.run("wait", {}, { timeoutMs: 300 }), late);
  const ticket = await tally.submit("wait");
  const waiting = failure(ticket.result());
  assert.equal(await ticket.cancel(), true);
  assert.equal((await waiting).status, "cancelled");
});

counting("a staged program runs whole, with progress", 6, async (sum) => {
  const progress = [];
  const onProgress = (done, all) => progress.push(`${done}/${all}`);
  const outputs = await tally.run("staged", { first: 2, second: 3 }, { onProgress });
  assert.deepEqual([outputs, progress], [{ square: 4, total: sum }, ["0/2", "1/2", "2/2"]]);
});

counting("a stage's input can depend on the output before it", 27, async (sum) => {
  const steps = await tally.begin("staged");
  const { square } = await steps.next({ first: 3 });
  const [last, again] = [steps.next({ second: square }), failure(steps.next({ second: 1 }))];
  assert.deepEqual([await last, steps.done], [{ total: sum }, true]);
  assert.match((await again).message, /may yet count/);
  await assert.rejects(steps.next(), /no stage left/);
});

counting("an open run blocks a second, and another client resumes it", 10, async (sum) => {
  await (await tally.begin("staged")).next({ first: 2 });
  const other = await open("fresh");
  await assert.rejects(other.run("add", { amount: 1 }), { name: "RunOpen" });
  assert.deepEqual(await other.resume({ first: 9, second: 5 }), { total: sum });
  await assert.rejects(other.resume(), /no open run/);
});

counting("a resume that fails leaves its run in the way", 0, async () => {
  const other = await open("fresh");
  const steps = await tally.begin("staged");
  await steps.next({ first: 2 });
  await assert.rejects(other.resume({ second: "no number" }), { name: "InvalidValue" });
  await assert.rejects(other.run("add", { amount: 1 }), { name: "RunOpen" });
  await steps.cancel();
});

counting("a cancelled run leaves the state as it was", 0, async () => {
  const steps = await tally.begin("staged");
  await steps.next({ first: 2 });
  await steps.cancel();
  assert.equal(await tally.cancelRun(), false);
  assert.equal(await (await tally.submit("staged", { first: 2, second: 2 })).cancel(), true);
  const host = await open("fresh", {}, "host");
  await (await host.begin("staged")).next({ first: 2 });
  await assert.rejects(tally.cancelRun(), { name: "Refused", status: 403 });
  assert.equal(await host.cancelRun(), true);
});

counting("a step that the caller's own error cut short counts once", 5, async (sum) => {
  const steps = await tally.begin("add");
  intercept(async (call) => void (isPut(call, "cloud") && (await commit(call))));
  await assert.rejects(steps.next({ amount: 5 }, { onProgress: assert.fail }));
  assert.deepEqual(await steps.next({ amount: 5 }), { total: sum });
});

counting("one site can neither hide an open run nor shield it with another", 0, async () => {
  await (await tally.begin("staged")).next({ first: 2 });
  lie("cloud", RECORD, () => ({ run: null }));
  await assert.rejects((await open("fresh")).run("add", { amount: 1 }), { name: "RunOpen" });
  lie("cloud", RECORD, ({ run }) => ({ run: { ...run, id: crypto.randomUUID(), member: 1 } }));
  assert.equal(await tally.cancelRun(), true);
});

test("a half may wait behind a crowd for two minutes, within the caller's time-out", async (t) => {
  const tally = await open("authenticated");
  const timeout = t.mock.method(AbortSignal, "timeout");
  const allowed = [];
  intercept(({ method }) => {
    if (method === "PUT") allowed.push(timeout.mock.calls.at(-1).arguments[0]);
  });
  await tally.run("add", { amount: 0 });
  assert.deepEqual(allowed.splice(0), [120_000, 120_000]);
  await tally.run("add", { amount: 0 }, { timeoutMs: 60_000 });
  assert.ok(allowed.length && allowed.every((ms) => ms <= 62_000));
});

test("the authenticated engine takes the same halves, and needs no allowance", async () => {
  const other = await open("authenticated");
  assert.deepEqual([other.engine, other.circuits, other.securityBits], ["authenticated", 1, 40]);
  assert.equal(other.application, tally.application);
  await other.run("add", { amount: 3 });
  assert.deepEqual(await other.run("add", { amount: 4 }), { total: 7 });
});

test("the sites cannot pass off semi-honest mode as the authenticated engine", async () => {
  lie("generator|cloud", RECORD, () => ({ engine: "authenticated" }));
  await assert.rejects(open("semi_honest"), { name: "Untrusted", message: /not this computation/ });
});
