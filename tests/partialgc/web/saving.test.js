// Saved tickets on real sites. A new `open` on the same storage stands for a reloaded page.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";

import { newStorage } from "./given.js";
import { failure, intercept, isPut, lose, mend, open, reloadAt, sessionsIn } from "./network.js";

const SAVED = { saveAs: "mine" };
const plain = await open("tally");
const total = async () => (await plain.run("add", { amount: 0 })).total;
const load = async (storage) => (await open("tally", { storage })).loadTicket("mine");

/** A test in which the state must go up by `amount`, and the storage must end up empty. */
const counting = (name, amount, body) =>
  test(name, async () => {
    const [before, storage] = [await total(), newStorage()];
    await body(await open("tally", { storage }), storage, before + amount);
    mend();
    assert.deepEqual([await total(), storage.items.size], [before + amount, 0]);
  });

for (const arrives of [false, true]) {
  test(`a run counts once wherever a reload cuts it; the request arrives: ${arrives}`, async () => {
    let [sum, count] = [await total(), 0];
    for (let wasCut = true; wasCut; count++) {
      const storage = newStorage();
      const tally = await open("tally", { storage });
      const inputs = { first: 2, second: 3 };
      wasCut = await reloadAt(count, arrives, async () =>
        (await tally.submit("staged", inputs, SAVED)).result(),
      );
      sum += 6;
      const ticket = await load(storage);
      assert.equal(ticket !== null, wasCut);
      if (!ticket) continue;
      assert.deepEqual([ticket.program, ticket.inputs], ["staged", inputs]);
      assert.deepEqual(await ticket.result(), { square: 4, total: sum });
      assert.equal(storage.items.size, 0);
    }
    assert.ok(count > 8);
    assert.equal(await total(), sum);
  });
}

counting("a run that is made offline goes on when back online", 1, async (tally, _, sum) => {
  intercept(lose);
  const ticket = await tally.submit("add", { amount: 1 }, SAVED);
  await assert.rejects(ticket.result({ timeoutMs: 50 }), { name: "Timeout", counted: null });
  await assert.rejects(tally.submit("add", { amount: 1 }, SAVED), { name: "RunOpen" });
  mend();
  assert.deepEqual(await ticket.result(), { total: sum });
});

for (const [count, moment] of ["before any half", "between the halves", "after both"].entries()) {
  counting(`tabs that share a ticket from ${moment} count once`, 1, async (tally, storage, sum) => {
    await reloadAt(count, false, async () =>
      (await tally.submit("add", { amount: 1 }, SAVED)).result(),
    );
    // A duplicated tab has a storage of its own, and hears nothing of the others.
    const copy = newStorage(storage.items);
    const tickets = await Promise.all([load(storage), load(storage), load(copy)]);
    const results = await Promise.all(tickets.slice(0, 2).map((ticket) => ticket.result()));
    results.push(await tickets[2].result());
    assert.deepEqual(results, Array(3).fill({ total: sum }));
  });
}

counting("once a ticket is cancelled, no copy can make it count", 0, async (tally, storage) => {
  intercept(lose);
  const ticket = await tally.submit("add", { amount: 1 }, SAVED);
  mend();
  const copy = await load(newStorage(storage.items));
  assert.equal(await ticket.cancel(), true);
  await assert.rejects(copy.result(), { name: "SessionEnded", status: "cancelled" });
});

counting("a refused ticket says why, and is dropped", 0, async (tally) => {
  const error = await failure((await tally.submit("report", {}, SAVED)).result());
  assert.deepEqual([error.name, error.counted, error.cause.status], ["SessionEnded", false, 403]);
});

counting("a storage that is slow, and holds no token", 1, async (_, storage, sum) => {
  const slow = {};
  for (const method of ["getItem", "setItem", "removeItem"]) {
    slow[method] = (key, text) => setTimeout(2).then(() => storage[method](key, text));
  }
  const ticket = await (await open("tally", { storage: slow })).submit("add", { amount: 1 }, SAVED);
  assert.doesNotMatch([...storage.items].join(), /pgc_/);
  assert.equal(await (await open("tally", { storage }, "host")).loadTicket("mine"), null);
  assert.deepEqual(await ticket.result(), { total: sum });
});

test("without a storage that works, nothing is sent", async () => {
  const full = { ...newStorage(), setItem: () => assert.fail("secret") };
  const [tally, calls] = [await open("tally", { storage: full }), intercept()];
  await assert.rejects(
    tally.submit("add", { amount: 1 }, SAVED),
    /^PartialGCError: cannot save the ticket "mine": the storage gave AssertionError$/,
  );
  await assert.rejects(plain.submit("add", { amount: 1 }, SAVED), /give a storage/);
  await assert.rejects(tally.submit("add", { amount: 1 }, { saveAs: undefined }), /name/);
  await assert.rejects(open("tally", { storage: new Map() }), /getItem/);
  assert.equal(calls.length, 0);
});

counting("a busy cloud gets the same half again, when it says", 1, async (tally, _, sum) => {
  let puts = 0;
  const busy = () => new Response("", { status: 429, headers: { "Retry-After": "1" } });
  const calls = intercept((call) => (isPut(call, "cloud") && !puts++ ? busy() : undefined));
  const ticket = await tally.submit("add", { amount: 1 }, { ...SAVED, timeoutMs: 0 });
  assert.deepEqual([await ticket.result(), sessionsIn(calls)], [{ total: sum }, 1]);
});

test("a ticket knows its place in the queue", async () => {
  const tickets = [await plain.submit("wait"), await plain.submit("wait")];
  assert.deepEqual([tickets[0].place, tickets[1].place], [1, 2]);
  for (const ticket of tickets) await ticket.cancel();
  assert.equal(tickets[1].place, null);
});
