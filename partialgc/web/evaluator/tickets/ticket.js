// A ticket takes a submission through its stages and tries, to a verified result or a known end.

/** @import { Receipt, Values, WaitOptions } from "../index.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Plan } from "./plan.js" */
/** @import { SessionRecord } from "../records.js" */
import { CANCEL_MS, Deadline } from "../http/deadline.js";
import { diagnose, standing } from "./delays.js";
import * as errors from "../errors.js";
import { checkWaitOptions } from "../options.js";
import { Placer } from "./sending.js";
import { MAX_TRIES } from "./plan.js";
import { isOpen } from "../records.js";
import { unlessDeclined } from "../protocol/requirements.js";
import { Ends, Session } from "./session.js";
import { Trail } from "./trail.js";
import { decodeFields } from "../protocol/types.js";

/** How often a caller who watches its place in the queue gets news. */
const WATCH_SECONDS = 3;

/**
 * @typedef {object} Wait
 * @property {Deadline} deadline
 * @property {boolean} isOpenEnded whether the deadline starts anew as the session moves up the queue
 * @property {WaitOptions["onPlace"]} onPlace
 */

export class Ticket {
  #agreement;
  #plan;
  #trail;
  #placer;
  #inputs;
  #traffic = { sent: 0, received: 0 };
  /** The try in hand. It is replaced only once it has committed or both sites call it dead.
   * @type {Session | undefined} */
  #session;
  #retries = 0;
  /** How the stage ended, to be told once no later try of a copy's can count.
   * @type {errors.SessionEnded | undefined} */
  #end;
  /** @type {Values} */
  #outputs = {};
  /** @type {Receipt[]} */
  #receipts = [];
  /** @type {Promise<unknown>} */
  #turn = Promise.resolve();

  /** @param {Agreement} agreement @param {Plan} plan */
  constructor(agreement, plan, trail = new Trail()) {
    this.#agreement = agreement;
    this.#plan = plan;
    this.#trail = trail;
    this.#placer = new Placer(agreement, trail);
    this.#inputs = plan.inputs.map((bits, k) => ({
      bits,
      stage: plan.program.stages[plan.stage + k],
    }));
  }

  /** Place the first halves. If they could commit despite an error, that error says so.
   * @param {Ticket} ticket @param {number} [timeoutMs] */
  static async submit(ticket, timeoutMs) {
    const deadline = new Deadline(timeoutMs);
    if (!ticket.#trail.isSaved) await ticket.#submit(deadline);
    // Whatever goes wrong, a copy could go on. So it is result() that tells how it ended.
    else await ticket.#placer.send(await ticket.#draw(), deadline).catch(errors.tolerate);
    return ticket;
  }

  /** Whether a stage that has given no output has counted, or still could. @param {Ticket} ticket */
  static mayCount(ticket) {
    const session = ticket.#session;
    if (!ticket.#plan.inputs.length) return false;
    return session ? session.sent && !session.dead : !ticket.#trail.marks.cancelled;
  }

  /** Submit and wait, for a caller who holds no ticket: nothing may be left in flight.
   * @param {Ticket} ticket @param {WaitOptions} options */
  static async run(ticket, options) {
    checkWaitOptions(options);
    const whole = new Deadline(options.timeoutMs);
    await ticket.#submit(new Deadline(options.timeoutMs));
    try {
      return await ticket.#result(options, whole);
    } catch (error) {
      if (error instanceof errors.SessionEnded || error instanceof errors.Declined) throw error;
      const ends = await ticket.#giveUp();
      throw ends && error instanceof errors.PartialGCError ? ticket.#halted(error, ends) : error;
    }
  }

  get program() {
    return this.#plan.program.name;
  }

  get inputs() {
    const entries = this.#inputs.flatMap(({ bits, stage }) => [
      ...Object.entries(decodeFields(stage.public_inputs, bits.public)),
      ...Object.entries(decodeFields(stage.evaluator_inputs, bits.private)),
    ]);
    return Object.fromEntries(entries);
  }

  get place() {
    return this.#session?.place ?? null;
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
    return this.#result(options, new Deadline(options.timeoutMs));
  }

  async cancel() {
    const [plan, deadline] = [this.#plan, new Deadline(CANCEL_MS)];
    if (!plan.inputs.length) return false;
    // Out of turn, since a result() may be in a long poll, which this is what ends.
    const { stage, ends } = await this.#withdrawAll(deadline);
    if (ends?.committed && stage === plan.program.stages.length - 1) return false;
    if (ends && !ends.committed && !ends.uncommitted) {
      const message = `it is not known whether the session counts: ${ends}`;
      throw this.#error(message, null, undefined, ends);
    }
    if (stage > 0 || ends?.committed) await this.#agreement.endRun(plan.run, deadline);
    await this.#trail.drop().catch(errors.tolerate);
    return true;
  }

  /** @param {WaitOptions} options @param {Deadline} whole */
  async #result({ timeoutMs, onProgress, onPlace }, whole) {
    const [plan, isOpenEnded] = [this.#plan, timeoutMs === undefined];
    this.#agreement.drivenRuns.add(plan.run);
    try {
      onProgress?.(plan.stage, plan.program.stages.length);
      for (let inTouch = false; plan.inputs.length; inTouch = !this.#trail.isSaved) {
        const deadline = isOpenEnded ? new Deadline() : whole;
        await this.#finishStage({ deadline, isOpenEnded, onPlace }, inTouch);
        onProgress?.(plan.stage, plan.program.stages.length);
      }
    } finally {
      this.#agreement.drivenRuns.delete(plan.run);
    }
    // Last, so that the caller gets the outputs in the same moment as the storage loses them.
    await this.#trail.drop().catch(errors.tolerate);
    return unlessDeclined(plan.program, this.#outputs);
  }

  /** The try in hand, and each that a copy could have come to. Gives how the last one ended.
   * @param {Deadline} deadline */
  async #withdrawAll(deadline) {
    let [plan, retries, session] = [{ ...this.#plan }, this.#retries, this.#session];
    const noted = this.#trail.note({ cancelled: true }).catch(errors.tolerate);
    if (!this.#trail.isSaved) return { stage: plan.stage, ends: await session?.withdraw(deadline) };
    for (await noted; ; session = undefined) {
      const ends = await (session ?? (await this.#try(plan, retries))).withdraw(deadline);
      if (ends.uncommitted && retries + 1 < MAX_TRIES) retries += 1;
      else if (ends.committed && plan.inputs.length > 1) {
        [plan, retries] = [{ ...plan, stage: plan.stage + 1, inputs: plan.inputs.slice(1) }, 0];
      } else return { stage: plan.stage, ends };
    }
  }

  /** For a ticket that has no copy. @param {Deadline} deadline */
  async #submit(deadline) {
    const session = await this.#draw();
    const [generator] = this.#agreement.sites;
    try {
      await session.put(generator, deadline);
    } catch (error) {
      // The cloud has no half and will get none, so all that is left is to tidy up.
      if (!(error instanceof errors.Refused)) {
        await session.cancel(generator, new Deadline(0)).catch(errors.tolerate);
      }
      throw error;
    }
    try {
      await session.send(deadline);
    } catch (error) {
      // Even a refusal may answer a second sending, since a browser repeats requests unasked.
      const ends = await session.withdraw(new Deadline(CANCEL_MS));
      const isSettled = ends.uncommitted || !(error instanceof errors.PartialGCError);
      throw isSettled ? error : this.#halted(error, ends);
    }
    session.placed = true;
  }

  /** Withdraw the try in hand. Gives its ends, or null if every stage is done. */
  async #giveUp() {
    const { marks } = this.#trail;
    marks.lost = []; // or a lost try would be replaced by the next
    if (this.#session) return this.#session.withdraw(new Deadline(CANCEL_MS));
    // Between two tries nothing is in flight, and no later call may send these inputs.
    marks.cancelled = true;
    return this.#plan.inputs.length ? new Ends([null, null]) : null;
  }

  /** @param {Plan} plan @param {number} retries */
  async #try(plan, retries) {
    const session = await Session.draw(this.#agreement, this.#traffic, plan, retries);
    session.hasCopies = this.#trail.isSaved;
    return session;
  }

  async #draw() {
    const session = await this.#try(this.#plan, this.#retries);
    if (this.#trail.marks.cancelled && !session.hasCopies) {
      throw new errors.SessionEnded("the run was cancelled and did not count", this, "cancelled");
    }
    return (this.#session = session);
  }

  /** Go on until the next stage has committed, riding out sites that are down.
   * @param {Wait} wait
   * @param {boolean} inTouch whether the sites have this moment committed the stage before */
  async #finishStage(wait, inTouch) {
    const [{ stage }, { deadline }] = [this.#plan, wait];
    for (let told = /** @type {number | null} */ (null); ; inTouch = false) {
      if (told !== this.place) wait.onPlace?.((told = this.place));
      const lowestPlace = this.#session?.lowestPlace ?? Infinity;
      // In turn: two calls of result() must not both move the ticket on.
      const step = this.#turn.then(() =>
        this.#plan.stage > stage ? "" : this.#poll(wait, inTouch),
      );
      this.#turn = step.catch(() => {});
      const delay = await step.catch((error) => {
        if (error instanceof errors.Unreachable) return error;
        // One site's refusal or bad answer tells nothing of whether the session counts.
        const isBare = error instanceof errors.PartialGCError && !("ticket" in error);
        throw isBare ? this.#error(error.message, null, error) : error;
      });
      if (this.#plan.stage > stage) return void (told !== null && wait.onPlace?.(null));
      // Only a new best counts, or a cloud could keep its caller by going up and down.
      const hasMovedUp = (this.#session?.lowestPlace ?? Infinity) < lowestPlace;
      if (wait.isOpenEnded && hasMovedUp) deadline.renew();
      if (deadline.passed) throw await this.#timeout(deadline, delay);
      await deadline.pause();
    }
  }

  /** One step towards the stage's end. Gives what is being waited for.
   * @param {Wait} wait @param {boolean} inTouch */
  async #poll({ deadline, onPlace }, inTouch) {
    const [generator, cloud] = this.#agreement.sites;
    const session = this.#session ?? (await this.#draw());
    if (!session.placed && !session.withdrawn) await this.#placer.place(session, deadline, inTouch);
    const { withdrawn } = session;
    const seconds = Math.min(deadline.wait, onPlace ? WATCH_SECONDS : Infinity);
    const record = await (withdrawn
      ? session.cancel(cloud, deadline)
      : session.look(cloud, deadline, seconds));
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
    return this.#moveOn(session, new Ends([other, record]));
  }

  /** @param {Session} session @param {SessionRecord} record @param {Deadline} deadline */
  async #accept(session, record, deadline) {
    const plan = this.#plan;
    const bits = await session.openOutput(record, deadline);
    const values = decodeFields(plan.program.stages[plan.stage].evaluator_outputs, bits);
    const [generatorHalf, cloudHalf] = this.#agreement.sites.map((site) => session.half(site));
    const linkBytes = record.bytes_sent + record.bytes_received;
    this.#outputs = { ...this.#outputs, ...values };
    this.#receipts.push({ header: session.header, generatorHalf, cloudHalf, linkBytes });
    plan.stage += 1;
    plan.inputs = plan.inputs.slice(1);
    [this.#session, this.#retries, this.#end] = [undefined, 0, undefined];
  }

  /** Go on to the next try, but only after both sites say that this one is dead. Else throw.
   * @param {Session} session @param {Ends} ends */
  async #moveOn(session, ends) {
    if (session.refusal) ends.reason = session.refusal.message;
    if (!ends.uncommitted) {
      const message = `the sites disagree on the session: ${ends}${ends.reason && `: ${ends.reason}`}`;
      throw this.#error(message, null, session.refusal, ends);
    }
    session.dead = true;
    await this.#trail.note();
    const { marks } = this.#trail;
    const isLast = session.retries + 1 === MAX_TRIES;
    const isLost = marks.lost.includes(session.number);
    const deservesRetry = isLost ? ends.withdrawn : ends.retryable && !session.withdrawn;
    if (isLast || !deservesRetry || marks.cancelled) {
      // For good, or a site could get a retry by changing its word to "failed".
      await this.#trail.note({ cancelled: true });
      this.#end ??= this.#ended(session, ends);
      // A site may have told a copy "failed", so its later tries are withdrawn too.
      // check: js-withdraw-copies
      if (isLast || !session.hasCopies) {
        await this.#trail.drop().catch(errors.tolerate);
        throw this.#end;
      }
    }
    [this.#session, this.#retries] = [undefined, session.retries + 1];
    if (this.#end) return "the session ended, and its later tries are being withdrawn";
    return isLost
      ? "a half was lost on its way"
      : "the session failed, and is to be submitted again";
  }

  /** @param {Session} session @param {Ends} ends */
  #ended({ withdrawn, retries, refusal }, ends) {
    const status = withdrawn && ends.retryable ? "cancelled" : ends.status;
    const how = status === "failed" || status === "expired" ? status : `was ${status}`;
    const times = status === "failed" && retries ? ` ${retries + 1} times` : "";
    const open = status === "failed" && this.#plan.stage ? `; ${this.#leftOpen(0)}` : "";
    const message = `the session ${how}${times} and did not count${ends.reason && `: ${ends.reason}`}${open}`;
    return new errors.SessionEnded(message, this, status, refusal);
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

  /** @param {Deadline} deadline @param {string | Error} delay */
  async #timeout(deadline, delay) {
    const { why, cause } = await diagnose(this.#agreement, this.#plan.run, this.#session, delay);
    return new errors.Timeout(`no result after ${deadline.ms / 1000} s: ${why}`, this, null, cause);
  }
}
