// What a released version left in a browser's storage still works. Never edit released.json.

import assert from "node:assert/strict";
import { test } from "node:test";

import { connect, join } from "../../../partialgc/web/evaluator/index.js";
import { given, newStorage } from "./given.js";
import { madeUpSites } from "./made-up.js";

test("a join gets its old tokens, and a ticket sends its old halves", async () => {
  const [storage, calls] = [newStorage(Object.entries(given.storage)), madeUpSites()];
  assert.equal((await join(given.invitation, "Ada", { storage })).credentials, given.credentials);
  const ticket = await (await connect(given.credentials, { storage })).loadTicket("mine");
  await assert.rejects(ticket.result({ timeoutMs: 0 }), { name: "Timeout" });
  const halves = calls.flatMap(({ session, body }) => (body ? `${session} ${body.half}` : []));
  assert.deepEqual([ticket.inputs, halves], [{ amount: 5 }, given.halves]);
});
