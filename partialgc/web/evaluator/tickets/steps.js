// A run taken one stage at a time, so that each input can depend on the outputs before it.

/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Program, WaitOptions } from "../index.js" */
/** @import { StageInputs } from "../protocol/manifest.js" */
import { Declined, PartialGCError, SessionEnded, SessionError } from "../errors.js";
import { encodeInputs } from "../protocol/manifest.js";
import { checkWaitOptions } from "../options.js";
import { newPlan } from "./plan.js";
import { finishDeclined } from "../protocol/requirements.js";
import { Ticket } from "./ticket.js";

export class Steps {
  #agreement;
  #plan;
  /** @type {Ticket | undefined} */
  #ticket;
  #isBusy = false;
  #cancelled = false;

  /** @param {Agreement} agreement @param {Program} program */
  constructor(agreement, program) {
    this.#agreement = agreement;
    this.#plan = newPlan(program, []);
  }

  get stage() {
    return this.#plan.stage;
  }

  get done() {
    return this.#cancelled || this.stage === this.#plan.program.stages.length;
  }

  /** @param {WaitOptions} options */
  async next(inputs = {}, options = {}) {
    const { program } = this.#plan;
    checkWaitOptions(options);
    if (this.#isBusy) throw new PartialGCError("the stage before may yet count; await it");
    this.#isBusy = true;
    try {
      return await this.#next(inputs, options);
    } catch (error) {
      if (error instanceof Declined) {
        const quietly = { timeoutMs: options.timeoutMs };
        await finishDeclined(program, this.stage, (zeros) => this.#next(zeros, quietly));
      }
      throw error;
    } finally {
      this.#isBusy = false;
    }
  }

  async cancel() {
    if (!this.done) {
      const isLast = this.stage === this.#plan.program.stages.length - 1;
      const unsettled = isLast && this.#unsettled;
      if (unsettled && !(await unsettled.cancel())) {
        throw new SessionError("it is too late: the last stage has counted", unsettled, true);
      }
      await this.#agreement.endRun(this.#plan.run);
    }
    this.#cancelled = true;
  }

  /** @param {unknown} inputs @param {WaitOptions} options */
  async #next(inputs, options) {
    const { program, stage } = this.#plan;
    if (this.done) {
      const how = this.#cancelled ? "was cancelled" : "has no stage left";
      throw new PartialGCError(`this run of ${program.name} ${how}`);
    }
    const encoded = encodeInputs([program.stages[stage]], inputs);
    return (await this.#settle(encoded[0], options)) ?? this.#run(encoded, options);
  }

  /** The last call's ticket, if it may have counted and has given no output. */
  get #unsettled() {
    return this.#ticket && Ticket.mayCount(this.#ticket) ? this.#ticket : null;
  }

  /**
   * The last call's outputs, if it turns out to have counted. Null if this stage is still due.
   * @param {StageInputs} inputs @param {WaitOptions} options
   */
  async #settle(inputs, options) {
    const ticket = this.#unsettled;
    if (!ticket) return null;
    const [before] = this.#plan.inputs;
    const isRepeat = JSON.stringify(before) === JSON.stringify(inputs);
    try {
      const outputs = await ticket.result(options);
      if (isRepeat) return outputs;
    } catch (error) {
      if (error instanceof SessionEnded) return null;
      // Other inputs were declined, which says nothing of these.
      if (isRepeat || !(error instanceof Declined)) throw error;
    }
    throw new SessionError(
      "the stage has counted, with the inputs of the call before",
      ticket,
      true,
    );
  }

  /** @param {StageInputs[]} inputs @param {WaitOptions} options */
  #run(inputs, options) {
    this.#plan = newPlan(this.#plan.program, inputs, this.#plan.run, this.stage);
    this.#ticket = new Ticket(this.#agreement, this.#plan);
    return Ticket.run(this.#ticket, options);
  }
}
