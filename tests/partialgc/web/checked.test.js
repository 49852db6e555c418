import assert from "node:assert/strict";
import { test } from "node:test";

import { Declined } from "../../../partialgc/web/evaluator/index.js";
import { open } from "./network.js";

test("an overflow declines the run, and the total stays", async () => {
  const tally = await open("tally");
  assert.deepEqual(await tally.run("add", { amount: 200 }), { total: 200 });
  await assert.rejects(
    tally.run("add", { amount: 56 }),
    (error) => error instanceof Declined && /overflow.*addition/.test(error.message),
  );
  assert.deepEqual(await tally.run("add", { amount: 55 }), { total: 255 });
});
