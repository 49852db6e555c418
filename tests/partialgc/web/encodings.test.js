import assert from "node:assert/strict";
import { test } from "node:test";

import { pack, unpack } from "../../../partialgc/web/evaluator/protocol/bits.js";
import { InvalidValue } from "../../../partialgc/web/evaluator/index.js";
import { parseManifest } from "../../../partialgc/web/evaluator/protocol/manifest.js";
import { checkStrength, securityBits } from "../../../partialgc/web/evaluator/sites/agreement.js";
import { unlessDeclined } from "../../../partialgc/web/evaluator/protocol/requirements.js";
import { Malformed } from "../../../partialgc/web/evaluator/protocol/shapes.js";
import { submitWith } from "../../../partialgc/web/evaluator/protocol/submission.js";
import { decode, encode, widthOf } from "../../../partialgc/web/evaluator/protocol/types.js";
import { fromHex, given, toHex } from "./given.js";

/** JSON carries Python's integers as decimal text, and its bytes as hex. */
function revive(type, value) {
  if (type.kind.endsWith("int")) return type.n > 53 ? BigInt(value) : Number(value);
  if (type.kind === "bytes") return fromHex(value);
  if (type.kind === "array") return value.map((item) => revive(type.item, item));
  if (type.kind !== "record") return value;
  return Object.fromEntries(type.fields.map((f) => [f.name, revive(f.type, value[f.name])]));
}

test("values encode to Python's bits", () => {
  for (const { type, value, bits, width } of given.encoded) {
    const encoded = encode(type, revive(type, value), "x");
    assert.deepEqual([encoded.length, widthOf(type), toHex(pack(encoded))], [width, width, bits]);
  }
});

test("any bits decode to Python's values", () => {
  for (const { type, value, bits, width } of given.decoded) {
    assert.deepEqual(decode(type, unpack(fromHex(bits), width)), revive(type, value));
  }
});

test("a Fixed is rounded, or refused, exactly as in Python", () => {
  for (const { type, value, is_integer, bits } of given.rounded) {
    const encoded = () =>
      toHex(pack(encode(type, is_integer ? BigInt(value) : Number(value), "x")));
    if (bits === null)
      assert.throws(encoded, { name: "InvalidValue", message: /x does not fit Fixed/ });
    else assert.equal(encoded(), bits, `${value} as ${JSON.stringify(type)}`);
  }
});

test("what a Fixed cannot hold is refused by name", () => {
  const mistakes = [
    [NaN, "x is NaN, which Fixed(16, 8) cannot hold"],
    [Infinity, "x is infinite, which Fixed(16, 8) cannot hold"],
    [-Infinity, "x is infinite, which Fixed(16, 8) cannot hold"],
    [127.999, "x does not fit Fixed(16, 8), which holds -2**7 to under 2**7"],
    ...["1.5", true, null, undefined].map((it) => [it, "x must be a number for Fixed(16, 8)"]),
  ];
  for (const [value, message] of mistakes) {
    const type = { kind: "fixed", bits: 16, fraction: 8 };
    assert.throws(() => encode(type, value, "x"), { name: "InvalidValue", message });
  }
});

test("a decline's number may be of any width, and need have no message", () => {
  const shown = (program, number) => unlessDeclined(program, { a: 1, "run.declined": number });
  const program = { messages: ["one", "two"] };
  assert.deepEqual([shown(program, 0n), shown({}, 1)], [{ a: 1 }, { a: 1, "run.declined": 1 }]);
  assert.throws(() => shown(program, 2n), { name: "Declined", message: "two" });
  assert.throws(() => shown(program, 3), { name: "Declined", message: /program declined/ });
});

test("an array may be a typed array, and a narrow integer a BigInt", () => {
  const type = { kind: "array", item: { kind: "int", n: 8 }, n: 2 };
  assert.equal(toHex(pack(encode(type, Int8Array.of(-1, 2), "x"))), "ff02");
  assert.equal(toHex(pack(encode(type, [-1n, 2n], "x"))), "ff02");
});

test("a value that does not fit is refused by its name, and never repeated", () => {
  const byte = { kind: "uint", n: 8 };
  const misfits = [
    [{ kind: "bit" }, [2, "1", null, undefined]],
    [byte, [256, -1, 4711n, 1.5, NaN, "47", true, null]],
    [{ kind: "int", n: 8 }, [128, -129]],
    [{ kind: "int", n: 1 }, [1]],
    [{ kind: "uint", n: 64 }, [2 ** 53, 2n ** 64n]],
    [{ kind: "bytes", n: 2 }, ["ab", [1, 2], new Uint8Array(1), new Uint8Array(3)]],
    [{ kind: "text", n: 3 }, ["4711", "éé", "a\0", "\ud800", 4711]],
    [{ kind: "array", item: byte, n: 2 }, [[1], [1, 2, 3], [1, 4711], new Array(2), "ab", null]],
    [
      { kind: "record", fields: [{ name: "a", type: byte }] },
      [{}, { a: 1, b: 4711 }, { a: 4711 }, Object.create({ a: 1 }), new Map([["a", 1]]), [1]],
    ],
  ];
  for (const [type, values] of misfits) {
    for (const value of values) {
      assert.throws(
        () => encode(type, value, "where"),
        (e) => e instanceof InvalidValue && /^where/.test(e.message) && !/4711/.test(e.message),
      );
    }
  }
});

test("a manifest is taken exactly when Python takes it", () => {
  for (const { hex, is_valid } of given.manifests) {
    const text = Buffer.from(hex, "hex").toString();
    if (is_valid) assert.deepEqual(parseManifest(fromHex(hex)), JSON.parse(text));
    else assert.throws(() => parseManifest(fromHex(hex)), Malformed, text);
  }
});

test("every number of circuits has Python's strength", () => {
  for (const [circuits, bits] of given.security) {
    assert.ok(Math.abs(securityBits(circuits) - bits) < 1e-9, `${circuits} circuits`);
    if (bits >= 40) checkStrength(circuits);
    else assert.throws(() => checkStrength(circuits), { name: "Untrusted" });
  }
});

test("submissions of many widths are Python's", async () => {
  for (const { randomness, input, widths, halves, padded, output } of given.submissions) {
    const x = unpack(fromHex(input), widths[0]);
    const submission = await submitWith(fromHex(randomness), x, widths[1]);
    assert.deepEqual([submission.halves.generator, submission.halves.cloud].map(toHex), halves);
    assert.equal(toHex(pack(submission.open(fromHex(padded)))), output);
  }
});
