// A ticket takes a submission through its stages and tries, to a verified result or a known end.

/** @import { Program, Receipt, Values, WaitOptions } from "./index.js" */
/** @import { StageInputs } from "./manifest.js" */
/** @import { Opened } from "./opened.js" */
/** @import { SessionRecord } from "./records.js" */
import { CANCEL_MS, Deadline, SUBMIT_MS } from "./deadline.js";
import * as errors from "./errors.js";
import { checkWaitOptions } from "./options.js";
import { isOpen } from "./records.js";
import { Ends, Session, tolerate } from "./session.js";
import { decodeFields } from "./types.js";

const MAX_TRIES = 3;

/**
 * @typedef {object} Plan
 * @property {Program} program
 * @property {string} run
 * @property {number} stage the next one, which the ticket moves on
 * @property {StageInputs[]} inputs for the stages from `stage` on, which the ticket uses up
 */

export class Ticket {
  #opened;
  #plan;
  #traffic = { sent: 0, received: 0 };
  /** The try in hand. It is replaced only once it has committed or both sites call it dead.
   * @type {Session | undefined} */
  #session;
  #tries = 0;
  #cancelled = false;
  /** @type {Values} */
  #outputs = {};
  /** @type {Receipt[]} */
  #receipts = [];
  /** @type {Promise<unknown>} */
  #turn = Promise.resolve();

  /** @param {Opened} opened @param {Plan} plan */
  constructor(opened, plan) {
    this.#opened = opened;
    this.#plan = plan;
  }

  /** Place the first halves. If they could commit despite an error, that error says so.
   * @param {Opened} opened @param {Plan} plan */
  static async submit(opened, plan, timeoutMs = SUBMIT_MS) {
    const ticket = new Ticket(opened, plan);
    await ticket.#submit(new Deadline(Math.min(timeoutMs, SUBMIT_MS)));
    return ticket;
  }

  /** Submit and wait, for a caller who holds no ticket: nothing may be left in flight.
   * @param {Opened} opened @param {Plan} plan @param {WaitOptions} options */
  static async run(opened, plan, options) {
    checkWaitOptions(options);
    const ticket = await Ticket.submit(opened, plan, options.timeoutMs);
    try {
      return await ticket.result(options);
    } catch (error) {
      if (error instanceof errors.SessionEnded) throw error;
      const ends = await ticket.#session?.withdraw(new Deadline(CANCEL_MS));
      throw ends && error instanceof errors.PartialGCError ? ticket.#halted(error, ends) : error;
    }
  }

  get bytesSent() {
    return this.#traffic.sent;
  }

  get bytesReceived() {
    return this.#traffic.received;
  }

  get receipts() {
    return [...this.#receipts];
  }

  /** @param {WaitOptions} options */
  async result(options = {}) {
    checkWaitOptions(options);
    const { timeoutMs, onProgress } = options;
    const [plan, whole] = [this.#plan, new Deadline(timeoutMs)];
    this.#opened.drivenRuns.add(plan.run);
    try {
      onProgress?.(plan.stage, plan.program.stages.length);
      while (plan.inputs.length) {
        await this.#finishStage(timeoutMs === undefined ? new Deadline() : whole);
        onProgress?.(plan.stage, plan.program.stages.length);
      }
    } finally {
      this.#opened.drivenRuns.delete(plan.run);
    }
    return this.#outputs;
  }

  async cancel() {
    this.#cancelled = true;
    const [plan, deadline] = [this.#plan, new Deadline(CANCEL_MS)];
    if (!plan.inputs.length) return false;
    // Out of turn, since a result() may be in a long poll, which this is what ends.
    const session = this.#session;
    const ends = await session?.withdraw(deadline);
    const stage = session?.header.stage ?? plan.stage;
    if (ends?.committed && stage === plan.program.stages.length - 1) return false;
    if (ends && !ends.committed && !ends.uncommitted) {
      const message = `it is not known whether the session counts: ${ends}`;
      throw this.#error(message, null, undefined, ends);
    }
    if (stage > 0 || ends?.committed) await this.#opened.endRun(plan.run, deadline);
    return true;
  }

  /** @param {Deadline} deadline */
  async #submit(deadline) {
    const session = await this.#draw();
    const [generator, cloud] = this.#opened.sites;
    try {
      await session.put(generator, deadline);
    } catch (error) {
      // The cloud has no half and will get none, so all that is left is to tidy up.
      if (!(error instanceof errors.Refused)) {
        await session.cancel(generator, new Deadline(0)).catch(tolerate);
      }
      throw error;
    }
    try {
      await session.put(cloud, deadline);
    } catch (error) {
      // Even a refusal may answer a second sending, since a browser repeats requests unasked.
      const ends = await session.withdraw(new Deadline(CANCEL_MS));
      const isSettled = ends.uncommitted || !(error instanceof errors.PartialGCError);
      throw isSettled ? error : this.#halted(error, ends);
    }
    session.placed = true;
  }

  async #draw() {
    const { inputs, ...step } = this.#plan;
    const session = await Session.draw(this.#opened, this.#traffic, { ...step, inputs: inputs[0] });
    if (this.#cancelled) {
      throw new errors.SessionEnded("the run was cancelled and did not count", this, "cancelled");
    }
    this.#tries += 1;
    return (this.#session = session);
  }

  /** Go on until the next stage has committed, riding out sites that are down.
   * @param {Deadline} deadline */
  async #finishStage(deadline) {
    const { stage } = this.#plan;
    for (;;) {
      // In turn: two calls of result() that each drew a session would run the stage twice.
      const step = this.#turn.then(() => (this.#plan.stage > stage ? "" : this.#poll(deadline)));
      this.#turn = step.catch(() => {});
      const delay = await step.catch((error) => {
        if (error instanceof errors.Unreachable) return error;
        // One site's refusal or bad answer tells nothing of whether the session counts.
        const isBare = error instanceof errors.PartialGCError && !("ticket" in error);
        throw isBare ? this.#error(error.message, null, error) : error;
      });
      if (this.#plan.stage > stage) return;
      if (deadline.passed) throw await this.#timeout(deadline, delay);
      await deadline.pause();
    }
  }

  /** One step towards the stage's end. Gives what is being waited for. @param {Deadline} deadline */
  async #poll(deadline) {
    const [generator, cloud] = this.#opened.sites;
    const session = this.#session ?? (await this.#draw());
    if (!session.placed) await this.#place(session, deadline);
    const { withdrawn } = session;
    const record = await (withdrawn
      ? session.cancel(cloud, deadline)
      : session.look(cloud, deadline));
    if (record === null && !withdrawn) {
      throw new errors.Untrusted(`${cloud.name} does not show the session that it was given`);
    }
    if (record && isOpen(record)) return `at the cloud, the session is ${standing(record)}`;
    if (record?.status === "succeeded") {
      await this.#accept(session, record, deadline);
      return "";
    }
    // The cloud tells the generator of a failure. Cancelling there would rule out a retry.
    const seen = record?.status === "failed" ? await session.look(generator, deadline) : null;
    const other = seen ?? (await session.cancel(generator, deadline));
    if (other && isOpen(other)) {
      return `the session ended at the cloud, but at the generator it is ${standing(other)}`;
    }
    this.#allowRetry(session, new Ends([other, record]));
    return "the session failed, and is to be submitted again";
  }

  /** @param {Session} session @param {Deadline} deadline */
  async #place(session, deadline) {
    for (const site of this.#opened.sites) {
      try {
        if (!session.withdrawn) await session.put(site, deadline);
      } catch (error) {
        if (session.withdrawn) break; // cancel() may have taken the id meanwhile
        if (!(error instanceof errors.Refused)) throw error;
        const ends = await session.withdraw(deadline);
        ends.reason = error.message;
        if (!ends.committed) this.#allowRetry(session, ends);
      }
    }
    session.placed = true;
  }

  /** @param {Session} session @param {SessionRecord} record @param {Deadline} deadline */
  async #accept(session, record, deadline) {
    const plan = this.#plan;
    const bits = await session.openOutput(record, deadline);
    const values = decodeFields(plan.program.stages[plan.stage].evaluator_outputs, bits);
    const [generatorHalf, cloudHalf] = this.#opened.sites.map((site) => session.half(site));
    const linkBytes = record.bytes_sent + record.bytes_received;
    this.#outputs = { ...this.#outputs, ...values };
    this.#receipts.push({ header: session.header, generatorHalf, cloudHalf, linkBytes });
    plan.stage += 1;
    plan.inputs.shift();
    [this.#session, this.#tries] = [undefined, 0];
  }

  /** Drop the session for a new one, but only after both sites say that it is dead. Else throw.
   * @param {Session} session @param {Ends} ends */
  #allowRetry(session, ends) {
    const reason = ends.reason && `: ${ends.reason}`;
    if (!ends.uncommitted) {
      throw this.#error(
        `the sites disagree on the session: ${ends}${reason}`,
        null,
        undefined,
        ends,
      );
    }
    if (ends.retryable && this.#tries < MAX_TRIES && !session.withdrawn) {
      this.#session = undefined;
      return;
    }
    this.#cancelled = true; // or a site could get a retry by changing its word to "failed"
    const status = session.withdrawn && ends.retryable ? "cancelled" : ends.status;
    const how = status === "failed" || status === "expired" ? status : `was ${status}`;
    const times = status === "failed" && this.#tries > 1 ? ` ${this.#tries} times` : "";
    const open = status === "failed" && this.#plan.stage ? `; ${this.#leftOpen(0)}` : "";
    const message = `the session ${how}${times} and did not count${reason}${open}`;
    throw new errors.SessionEnded(message, this, status);
  }

  /** `error`, and what became of the session that was withdrawn because of it.
   * @param {Error} error @param {Ends} ends */
  #halted(error, ends) {
    const [counted, outcome] = this.#outcome(ends);
    return this.#error(`${error.message}; ${outcome}`, counted, error, ends);
  }

  /** An error that carries this ticket. A time-out or a bad output keeps its kind.
   * @param {string} message @param {boolean | null} counted @param {Error} [error]
   * @param {Ends} [ends] */
  #error(message, counted, error, ends) {
    if (ends?.flaw || error instanceof errors.BadOutput) {
      return Object.assign(new errors.BadOutput(message), { ticket: this, counted });
    }
    const kind = error instanceof errors.Timeout ? errors.Timeout : errors.SessionError;
    const cause = error instanceof errors.SessionError ? error.cause : error;
    return new kind(message, this, counted, cause);
  }

  /** @param {Ends} ends @returns {[boolean | null, string]} */
  #outcome(ends) {
    const isLast = this.#plan.inputs.length === 1;
    if (ends.committed && isLast) {
      const result = ends.flaw ? `but ${ends.flaw}` : "and the error's ticket has its result";
      return [true, `the session counted, ${result}`];
    }
    if (ends.committed) return [false, this.#leftOpen(1)];
    if (ends.uncommitted && this.#plan.stage) return [false, this.#leftOpen(0)];
    if (ends.uncommitted) return [false, "the session was cancelled and did not count"];
    if (isLast) return [null, `it is not known whether the session counted: ${ends}`];
    return [false, `the run did not count, and may still be open: ${ends}`];
  }

  /** @param {number} unfetched stages that have committed beyond those that the ticket has seen */
  #leftOpen(unfetched) {
    const done = `${this.#plan.stage + unfetched} of ${this.#plan.program.stages.length}`;
    return `the run did not count and stays open with ${done} stages done, so resume or cancel it`;
  }

  /** Adds whatever else the generator can tell of the delay.
   * @param {Deadline} deadline @param {string | Error} delay */
  async #timeout(deadline, delay) {
    const causes = [delay instanceof Error ? delay.message : delay];
    const [[generator], brief] = [this.#opened.sites, new Deadline(0)];
    const [record, computation] = await Promise.all([
      this.#session?.look(generator, brief).catch(tolerate),
      this.#opened.read(generator, { ms: brief.patience }).catch((e) => tolerate(e) ?? e),
    ]);
    if (record?.reason && !causes[0].includes(record.reason)) {
      causes.push(`at the generator, it is ${standing(record)}`);
    }
    let cause = delay instanceof Error ? delay : undefined;
    if (computation instanceof Error) {
      causes.push(computation.message);
      cause ??= computation;
    } else if (computation.status !== "active") {
      causes.push(`the computation is ${computation.status}`);
    } else if (computation.run && computation.run.id !== this.#plan.run) {
      causes.push(`member ${computation.run.member} has a run open`);
    }
    const message = `no result after ${deadline.ms / 1000} s: ${[...new Set(causes)].join("; ")}`;
    return new errors.Timeout(message, this, null, cause);
  }
}

/** @param {SessionRecord} record */
function standing({ status, reason, phase }) {
  return reason || phase ? `${status} (${reason || phase})` : status;
}
