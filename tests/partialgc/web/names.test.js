// Which names look alike, held to what Python says.

import assert from "node:assert/strict";
import { test } from "node:test";

import { TakenNames, visible } from "../../../partialgc/web/evaluator/protocol/text.js";
import { given } from "./given.js";

test("the same characters are invisible", () => {
  const codes = [...Array(0x110000).keys()];
  const invisible = codes.filter((code) => !visible(String.fromCodePoint(code)));
  assert.deepEqual(invisible, given.invisible);
});

test("the same names pass for each other", () => {
  for (const [one, other, isTaken] of given.pairs) {
    assert.equal(new TakenNames([one]).has(other), isTaken, JSON.stringify([one, other]));
  }
});
