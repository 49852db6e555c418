// What a ticket knows. Each try takes its session id and its randomness from the plan's seed.
// So copies of a ticket send the same bytes under the same id, and the session counts once.

/** @import { Bytes } from "../protocol/bits.js" */
/** @import { Header, Program } from "../index.js" */
/** @import { StageInputs } from "../protocol/manifest.js" */
import { join, pack, toHex, utf8 } from "../protocol/bits.js";
import { derive, hexHash, randomBytes } from "../protocol/primitives.js";
import { toUuid } from "../protocol/shapes.js";
import { RANDOMNESS } from "../protocol/submission.js";

/** Part of a saved ticket's format: every copy must agree on which try is the last. */
export const MAX_TRIES = 3;

/**
 * @typedef {object} Plan
 * @property {Program} program
 * @property {string} run
 * @property {number} stage the next one, which the ticket moves on
 * @property {StageInputs[]} inputs for the stages from `stage` on, which the ticket uses up
 * @property {Bytes} seed
 */

/** @param {Program} program @param {StageInputs[]} inputs @param {string} run @returns {Plan} */
export function newPlan(program, inputs, run = crypto.randomUUID(), stage = 0) {
  return { program, run, stage, inputs, seed: randomBytes(32) };
}

/** @param {Plan} plan @param {number} retries the earlier tries at its stage */
export async function sessionId({ seed, stage }, retries) {
  const id = await derive(seed, `ticket session ${stage} ${retries}`, 16);
  id[6] = 0x40 | (id[6] & 0x0f); // the version and variant of a random UUID
  id[8] = 0x80 | (id[8] & 0x3f);
  return toUuid(toHex(id));
}

/** Bound to the header and the input, so that it cannot serve two different submissions.
 * @param {Plan} plan @param {Header} header */
export async function randomness({ seed, inputs }, header) {
  const bound = await hexHash(join([utf8(JSON.stringify(header)), pack(inputs[0].private)]));
  return derive(seed, `ticket submission ${bound}`, RANDOMNESS);
}
