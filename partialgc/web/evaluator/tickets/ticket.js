// The public ticket. It drives the calls of core.js, which holds its logic.

/** @import { WaitOptions } from "../index.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Plan } from "./plan.js" */
/** @import { History } from "./ticket_file.js" */
import { checkWaitOptions } from "../options.js";
import { decodeFields } from "../protocol/types.js";
import { drive } from "./calls.js";
import { Core } from "./core.js";

export class Ticket {
  #core;
  #firstPlan;

  /** @param {Agreement} agreement @param {Plan} plan @param {History} [history] */
  constructor(agreement, plan, history) {
    this.#core = new Core(this, agreement, plan, history);
    this.#firstPlan = plan;
  }

  /** Makes a ticket and gives its core, which has the calls that users do not, such as `run`.
   * @param {Agreement} agreement @param {Plan} plan @param {History} [history] @returns {Core} */
  static newCore(agreement, plan, history) {
    return new Ticket(agreement, plan, history).#core;
  }

  get program() {
    return this.#firstPlan.program.name;
  }

  get inputs() {
    const { program, stage, inputs } = this.#firstPlan;
    const values = inputs.flatMap((bits, k) => [
      decodeFields(program.stages[stage + k].public_inputs, bits.public),
      decodeFields(program.stages[stage + k].evaluator_inputs, bits.private),
    ]);
    return Object.fromEntries(values.flatMap(Object.entries));
  }

  get place() {
    return this.#core.position;
  }

  get bytesSent() {
    return this.#core.traffic.sent;
  }

  get bytesReceived() {
    return this.#core.traffic.received;
  }

  get receipts() {
    return this.#core.plan.outputs.map(({ receipt }) => receipt);
  }

  /** @param {WaitOptions} options */
  async result(options = {}) {
    checkWaitOptions(options);
    return drive(this.#core.result(options));
  }

  cancel() {
    return drive(this.#core.cancel());
  }
}
