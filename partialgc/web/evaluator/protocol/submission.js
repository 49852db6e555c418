// The evaluator's cryptography: split an input, open an output, check the split proof.

/** @import { Bits, Bytes } from "./bits.js" */
import { BadOutput } from "../errors.js";
import { equal, join, pack, packedSize, unpack, xor } from "./bits.js";
import { BLOCK, KAPPA, digest, expandBits, fold } from "./primitives.js";

export const RANDOMNESS = 4 * BLOCK;

/**
 * @typedef {object} Submission
 * @property {{ generator: Bytes, cloud: Bytes }} halves
 * @property {(padded: Bytes) => Bits} open the output, once its MAC has verified
 */

/**
 * Splits the input `x` into two halves. The 64 bytes of `randomness` must never be used twice.
 * @param {Bytes} randomness @param {Bits} x @param {number} outputWidth
 * @returns {Promise<Submission>}
 */
export async function submitWith(randomness, x, outputWidth) {
  const [generatorSeed, cloudSeed, aG, aC] = [0, 1, 2, 3].map((k) =>
    randomness.slice(k * BLOCK, (k + 1) * BLOCK),
  );
  // g is x_g, the output pad, the MAC key and the tag pad. Its mask follows it.
  const [g, cloudMask, secondPad, hashG, hashC] = await Promise.all([
    expandBits(generatorSeed, "generator share", x.length + outputWidth + 3 * KAPPA),
    expandBits(cloudSeed, "cloud mask", KAPPA),
    expandBits(cloudSeed, "second pad", outputWidth + KAPPA),
    digest("audit seed", aG),
    digest("audit seed", aC),
  ]);
  const xC = xor(x, g);
  const [auditG, auditC] = await Promise.all([fold(aG, g), fold(aC, join([xC, cloudMask]))]);
  return {
    halves: {
      generator: join([generatorSeed, aC, auditC, hashG]),
      cloud: join([cloudSeed, aG, auditG, hashC, pack(xC)]),
    },
    open: (padded) =>
      unpad(g.subarray(x.length, -KAPPA), xor(unpackPadded(padded, outputWidth), secondPad)),
  };
}

/**
 * Only a cloud that holds a true split can know the (u, v) that the generator hashed.
 * @param {Bytes} generatorProof @param {Bytes} cloudProof
 */
export async function verifySplit(generatorProof, cloudProof) {
  if (!equal(await digest("split proof", cloudProof), generatorProof)) {
    throw new BadOutput("the split proof does not verify: the two sites' parts do not match");
  }
}

/** @param {Bytes} data @param {number} width */
function unpackPadded(data, width) {
  const size = packedSize(width) + BLOCK;
  if (data.length !== size) {
    throw new BadOutput(`the padded output has ${data.length} bytes, not ${size}`);
  }
  const output = unpack(data, width);
  if (!equal(pack(output), data.subarray(0, -BLOCK))) {
    throw new BadOutput("the padded output has spare bits that are not zero");
  }
  return join([output, unpack(data.subarray(-BLOCK), KAPPA)]);
}

/** @param {Bits} pads the pad, the MAC key and the tag pad @param {Bits} padded */
function unpad(pads, padded) {
  const output = xor(padded.subarray(0, -KAPPA), pads);
  const expected = xor(tag(pads.subarray(-2 * KAPPA, -KAPPA), output), pads.subarray(-KAPPA));
  if (!equal(expected, padded.subarray(-KAPPA))) {
    throw new BadOutput("the output's MAC does not verify: a server changed the output");
  }
  return output;
}

/**
 * A polynomial in `key` with no constant term, by Horner's rule. A short block comes first.
 * @param {Bits} key @param {Bits} message
 */
function tag(key, message) {
  const point = words(key);
  let total = new Uint8Array(KAPPA);
  for (let end = message.length % KAPPA || KAPPA; end <= message.length; end += KAPPA) {
    message.subarray(Math.max(0, end - KAPPA), end).forEach((bit, k) => (total[k] ^= bit));
    total = multiply(point, total);
  }
  return total;
}

/** @param {Bits} bits */
function words(bits) {
  const found = new Int32Array(KAPPA / 32);
  bits.forEach((bit, k) => (found[k >> 5] |= bit << (k & 31)));
  return found;
}

/**
 * Modulo x^128 + x^7 + x^2 + x + 1, with no branch on a secret: BigInt's time depends on its value.
 * @param {Int32Array} a @param {Bits} b
 */
function multiply(a, b) {
  const product = new Int32Array(a.length);
  for (let k = KAPPA - 1; k >= 0; k--) {
    let carry = (product[3] >> 31) & 0x87;
    for (let w = 0; w < product.length; w++) {
      const top = product[w] >>> 31;
      product[w] = (product[w] << 1) ^ carry ^ (a[w] & -b[k]);
      carry = top;
    }
  }
  return new Uint8Array(KAPPA).map((_, k) => (product[k >> 5] >>> (k & 31)) & 1);
}
