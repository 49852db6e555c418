import assert from "node:assert/strict";
import { test } from "node:test";

import { pack, unpack } from "../../../partialgc/web/evaluator/protocol/bits.js";
import { BadOutput } from "../../../partialgc/web/evaluator/index.js";
import { submitWith, verifySplit } from "../../../partialgc/web/evaluator/protocol/submission.js";
import { fromHex, given, toHex } from "./given.js";

for (const vector of given.sessions) {
  const widths = `${vector.input_width} bits in and ${vector.output_width} out`;
  const x = unpack(fromHex(vector.input), vector.input_width);
  const submission = await submitWith(fromHex(vector.randomness), x, vector.output_width);
  const padded = fromHex(vector.padded_output);

  test(`the halves and the output match for ${widths}`, () => {
    assert.equal(toHex(submission.halves.generator), vector.generator_half);
    assert.equal(toHex(submission.halves.cloud), vector.cloud_half);
    assert.equal(toHex(pack(submission.open(padded))), vector.output);
  });

  test(`any flipped bit, and a wrong length, is caught for ${widths}`, () => {
    for (let k = 0; k < 8 * padded.length; k++) {
      const changed = padded.with(k >> 3, padded[k >> 3] ^ (1 << (k & 7)));
      assert.throws(() => submission.open(changed), BadOutput);
    }
    assert.throws(() => submission.open(padded.subarray(1)), BadOutput);
    assert.throws(() => submission.open(Uint8Array.of(0, ...padded)), BadOutput);
  });
}

test("the split proof verifies, and a changed or missing one does not", async () => {
  const [generator, cloud] = [given.split_proof.generator, given.split_proof.cloud].map(fromHex);
  await verifySplit(generator, cloud);
  await assert.rejects(verifySplit(generator, cloud.with(0, cloud[0] ^ 1)), BadOutput);
  await assert.rejects(verifySplit(generator.subarray(0, 16), cloud), BadOutput);
  await assert.rejects(verifySplit(new Uint8Array(), new Uint8Array()), BadOutput);
});
