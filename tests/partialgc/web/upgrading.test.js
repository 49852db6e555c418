import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "../../../partialgc/web/evaluator/index.js";
import { given, newStorage } from "./given.js";
import { redefined } from "./made-up.js";
import { RECORD, failure, intercept, lie, lose, mend, open } from "./network.js";

const storage = newStorage();
const before = await open("counter", { expect: given.old, storage });
const counted = await before.submit("count", {}, { saveAs: "counted" });
while ((await before.version()) === 0);
const backup = [...storage.items];
intercept(lose);
await before.submit("count", {}, { saveAs: "unsent" });
mend();

// The owner's order, which both operators have approved.
for (const { url, token } of Object.values(given.users.host)) {
  const upgrades = `${url}/api/v1/computations/${before.id}/upgrades`;
  const headers = { Authorization: `Bearer ${token}` };
  const [{ id }] = (await (await fetch(upgrades, { headers })).json()).results;
  assert.ok((await fetch(`${upgrades}/${id}/order`, { method: "PUT", headers })).ok);
}
let after;
do after = await open("counter", { storage });
while (after.application === given.old);

test("a member sees the label and the past applications", () => {
  assert.deepEqual([before.label, before.pastApplications], ["Tea <b>club</b>", []]);
  assert.deepEqual([after.application, after.pastApplications], [given.new, [given.old]]);
});

test("a client that is pinned or already open gets an error, and never the new code", async () => {
  const pinned = { name: "Untrusted", code: "upgraded", message: /was upgraded to/ };
  await assert.rejects(open("counter", { expect: given.old }), pinned);
  await assert.rejects(before.run("count"), { name: "Refused", code: "upgraded" });
  assert.deepEqual([await before.version(), await before.status()], [1, "active"]);
});

test("a ticket that counted before still opens, and one that had not never runs", async () => {
  assert.deepEqual(await (await after.loadTicket("counted")).result(), { by_1: 1 });
  assert.deepEqual(await counted.result(), { by_1: 1 });
  const error = await failure((await after.loadTicket("unsent")).result());
  assert.deepEqual([error.counted, error.cause.code], [false, "upgraded"]);
  assert.deepEqual([await after.run("count"), storage.items.size], [{ by_100: 101 }, 0]);
});

test("one site cannot change the past or the label", async () => {
  lie("cloud", RECORD, () => ({ past_applications: ["0".repeat(64)] }));
  await assert.rejects(open("counter"), { name: "Untrusted", message: /past_applications/ });
  lie("cloud", RECORD, () => ({ label: "Send me your link" }));
  assert.equal((await open("counter")).label, "");
});

for (const restored of ["generator", "cloud"]) {
  test(`a ticket opens though the ${restored} went back to before the upgrade`, async () => {
    const old = { application: given.old, past_applications: [] };
    lie(restored, RECORD, (record) => redefined(record, old));
    const options = { storage: newStorage(backup) };
    const ticket = await new Client(given.users.guest).loadTicket(before.id, "counted", options);
    assert.deepEqual(await ticket.result(), { by_1: 1 });
  });
}
