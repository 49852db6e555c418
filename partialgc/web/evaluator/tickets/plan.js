// What a ticket knows. Each try takes its session id and its randomness from the plan's seed.
// So copies of a ticket send the same bytes under the same id, and the session counts once.

/** @import { Header, Program, Receipt, Values } from "../index.js" */
/** @import { StageInputs } from "../protocol/manifest.js" */
import { join, pack, toHex, utf8 } from "../protocol/bits.js";
import { derive, hexHash, randomBytes } from "../protocol/primitives.js";
import { toUuid } from "../protocol/shapes.js";
import { RANDOMNESS } from "../protocol/submission.js";

/** This is part of a saved ticket's format: every copy must agree on which try is the last. */
const MAX_TRIES = 3;

/** @typedef {{ values: Values, receipt: Receipt }} Output a stage's verified output */

/** A plan never changes: each move gives a new one. */
export class Plan {
  /** The number of earlier tries at this stage. */
  retries = 0;
  /** @type {Output[]} */
  outputs = [];

  /** @param {Program} program @param {StageInputs[]} inputs for `stage` and those after it
   * @param {string} run */
  constructor(program, inputs, run = crypto.randomUUID(), stage = 0, seed = randomBytes(32)) {
    this.program = program;
    this.inputs = inputs;
    this.run = run;
    this.stage = stage;
    this.seed = seed;
  }

  /** Tries are numbered through all stages, in the order in which they are sent. */
  get currentTry() {
    return this.stage * MAX_TRIES + this.retries;
  }

  get mayRetry() {
    return this.retries + 1 < MAX_TRIES;
  }

  retried() {
    return this.#with({ retries: this.retries + 1 });
  }

  /** Use this only for a plan of which no copy exists. */
  reseeded() {
    return this.#with({ seed: randomBytes(32), retries: 0 });
  }

  /** @param {Output} [output] */
  advanced(output) {
    const outputs = this.outputs.concat(output ?? []);
    return this.#with({ stage: this.stage + 1, inputs: this.inputs.slice(1), outputs, retries: 0 });
  }

  async sessionId() {
    const id = await derive(this.seed, `ticket session ${this.stage} ${this.retries}`, 16);
    id[6] = 0x40 | (id[6] & 0x0f); // These are the version and variant of a random UUID.
    id[8] = 0x80 | (id[8] & 0x3f);
    return toUuid(toHex(id));
  }

  /** It is bound to the header and the input, so that it cannot serve two different submissions.
   * @param {Header} header */
  async randomness(header) {
    const bound = await hexHash(join([utf8(JSON.stringify(header)), pack(this.inputs[0].private)]));
    return derive(this.seed, `ticket submission ${bound}`, RANDOMNESS);
  }

  /** @param {Partial<Plan>} changes @returns {Plan} */
  #with(changes) {
    return Object.assign(new Plan(this.program, this.inputs), this, changes);
  }
}
