// A run taken one stage at a time, so that each input can depend on the outputs before it.

/** @import { Program, WaitOptions } from "../index.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Core } from "./core.js" */
import { Declined, PartialGCError, SessionEnded, SessionError } from "../errors.js";
import { checkWaitOptions } from "../options.js";
import { encodeInputs } from "../protocol/manifest.js";
import { finishDeclined } from "../protocol/requirements.js";
import { drive } from "./calls.js";
import { Plan } from "./plan.js";
import { Ticket } from "./ticket.js";

export class Steps {
  #agreement;
  #program;
  #run = crypto.randomUUID();
  /** @type {Core | undefined} */
  #latest;
  /** The encoded inputs of `#latest`, as JSON. */
  #inputs = "";
  #isBusy = false;
  #isCancelling = false;
  #cancelled = false;

  /** @param {Agreement} agreement @param {Program} program */
  constructor(agreement, program) {
    this.#agreement = agreement;
    this.#program = program;
  }

  get stage() {
    return this.#latest ? this.#latest.plan.stage - Number(this.#latest.hasUnseenOutput) : 0;
  }

  get done() {
    return this.#cancelled || this.stage === this.#program.stages.length;
  }

  /** @param {WaitOptions} options */
  async next(inputs = {}, options = {}) {
    checkWaitOptions(options);
    if (this.#isBusy) throw new PartialGCError("the stage before may yet count; await it");
    this.#isBusy = true;
    try {
      return await this.#next(inputs, options);
    } catch (error) {
      if (!(error instanceof Declined)) throw error;
      const quietly = { timeoutMs: options.timeoutMs };
      await finishDeclined(this.#program, this.stage, (zeros) => this.#next(zeros, quietly));
      throw error;
    } finally {
      this.#isBusy = false;
    }
  }

  async cancel() {
    this.#isCancelling = true;
    try {
      if (this.#latest && !this.done) await this.#endRun(this.#latest);
      this.#cancelled = true;
    } finally {
      this.#isCancelling = this.#cancelled;
    }
  }

  /** @param {Core} latest */
  async #endRun(latest) {
    latest.move("cancel"); // This comes first, since `next` may be about to send the cloud's half.
    const isUnsettled = this.stage === this.#program.stages.length - 1 && latest.mayCount;
    if (isUnsettled && !(await latest.ticket.cancel()))
      throw new SessionError("it is too late: the last stage has counted", latest.ticket, true);
    await this.#agreement.endRun(this.#run);
  }

  /** @param {unknown} values @param {WaitOptions} options */
  async #next(values, options) {
    const [program, stage, latest] = [this.#program, this.stage, this.#latest];
    const how = this.#cancelled ? "was cancelled" : "has no stage left";
    if (this.done) throw new PartialGCError(`this run of ${program.name} ${how}`);
    const plan = new Plan(program, encodeInputs([program.stages[stage]], values), this.#run, stage);
    const inputs = JSON.stringify(plan.inputs);
    const outputs = latest?.mayCount && (await settle(latest, inputs === this.#inputs, options));
    if (outputs) return outputs;
    [this.#latest, this.#inputs] = [Ticket.newCore(this.#agreement, plan), inputs];
    if (this.#isCancelling) this.#latest.move("cancel");
    return drive(this.#latest.run(options));
  }
}

/** Gives the last call's outputs if it has counted after all, and null if its stage is still due.
 * @param {Core} latest @param {boolean} isRepeat @param {WaitOptions} options */
async function settle({ ticket }, isRepeat, options) {
  try {
    const outputs = await ticket.result(options);
    if (isRepeat) return outputs;
  } catch (error) {
    if (error instanceof SessionEnded) return null;
    // That other inputs were declined says nothing of these.
    if (isRepeat || !(error instanceof Declined)) throw error;
  }
  throw new SessionError("the stage has counted, with the inputs of the call before", ticket, true);
}
