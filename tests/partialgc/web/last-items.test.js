// The module's checks reach the last item. test_last_items.py runs each test by its name.

import assert from "node:assert/strict";
import { test } from "node:test";

import { utf8 } from "../../../partialgc/web/evaluator/protocol/bits.js";
import { parseManifest } from "../../../partialgc/web/evaluator/protocol/manifest.js";
import { Malformed } from "../../../partialgc/web/evaluator/protocol/shapes.js";
import { given } from "./given.js";
import { guestName, hurry, madeUpSites, open } from "./made-up.js";

test("manifests", () => {
  for (const text of given.sound) parseManifest(utf8(text));
  for (const text of given.unsound) assert.throws(() => parseManifest(utf8(text)), Malformed, text);
});

test("terms", async () => {
  const past = { generator: ["0", "1"], cloud: ["0", "2"] };
  madeUpSites(({ kind, role }) => {
    return kind === "record" && { past_applications: past[role].map((it) => it.repeat(64)) };
  });
  await assert.rejects(open(), { name: "Untrusted", message: /past_applications/ });
});

test("members", async (t) => {
  hurry(t);
  const pages = { generator: 0, cloud: 0 };
  const guest = (number, guest_name) => ({ name: guestName(number), number, guest_name });
  madeUpSites(({ kind, role }) => {
    if (kind !== "members") return undefined;
    if (pages[role]++ % 2 === 0) return { results: [guest(2, "Bo")], next: "?page=2" };
    return { results: [guest(3, "Cy"), guest(4, role)], next: null };
  });
  const tally = await open();
  assert.deepEqual([...(await tally.agreedMembers()).keys()], [2, 3]);
  await assert.rejects(tally.members(), { message: /only the cloud lists "cloud" as 4$/ });
});
