// A ticket's logic. It walks the table in states.js, and yields every request and pause.

/** @import { Ticket, WaitOptions } from "../index.js" */
/** @import { SessionRecord } from "../records.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Call } from "./calls.js" */
/** @import { Plan } from "./plan.js" */
import * as errors from "../errors.js";
import { CANCEL_MS, Deadline } from "../http/deadline.js";
import { unlessDeclined } from "../protocol/requirements.js";
import { isOpen } from "../records.js";
import { perform } from "./calls.js";
import { Sender } from "./sending.js";
import { Session, describe } from "./session.js";
import { MOVES } from "./states.js";
import { History } from "./ticket_file.js";
import { Ends, afterHalt, sessionEnded, sessionError } from "./verdicts.js";

/** A caller who watches its position in the queue gets news this often. */
const WATCH_SECONDS = 3;

/** What a ticket knows, and its calls. `ticket` is the public object that errors carry. */
export class Core {
  traffic = { sent: 0, received: 0 };
  /** Whether a halt has fetched an output that `result` has yet to give. */
  hasUnseenOutput = false;
  /** This stage's sessions, by the number of their try. @type {Map<number, Session>} */
  #sessions = new Map();
  /** Why a site refused a saved ticket's first halves. @type {errors.Refused | undefined} */
  #refusal;

  /** @param {Ticket} ticket @param {Agreement} agreement @param {Plan} plan */
  constructor(ticket, agreement, plan, history = new History()) {
    this.ticket = ticket;
    this.agreement = agreement;
    this.plan = plan;
    this.history = history;
    this.status = history.marks.cancelled ? "cancelling" : history.hasCopies ? "live" : "idle";
    this.sender = new Sender(agreement, history, () => this.move("cancel"));
  }

  get isCancelled() {
    return this.status === "cancelling" || this.status === "over";
  }

  /** Whether a stage that has given no output has counted, or still could. */
  get mayCount() {
    const isInFlight = ["live", "cancelling"].includes(this.status) && this.plan.inputs.length > 0;
    return isInFlight || this.hasUnseenOutput;
  }

  get position() {
    return this.#sessions.get(this.plan.currentTry)?.position ?? null;
  }

  /** @param {string} event */
  move(event) {
    this.status = MOVES[this.status][event] ?? this.status;
  }

  /** Goes on with `plan`, unless another call has got further. @param {Plan} plan */
  follow(plan) {
    if (plan.stage > this.plan.stage || plan.seed !== this.plan.seed) this.#sessions.clear();
    else if (plan.currentTry <= this.plan.currentTry) return;
    this.plan = plan;
  }

  /** @param {Plan} plan */
  session(plan) {
    let session = this.#sessions.get(plan.currentTry);
    session ??= new Session(this.agreement, plan, this.traffic, this.history.hasCopies);
    this.#sessions.set(plan.currentTry, session);
    return session;
  }

  /** Sends the first halves. If it throws, they can count only after a `SessionError`.
   * @param {Deadline} deadline */
  *submit(deadline) {
    const walk = new Walk(this, deadline);
    const verdict = yield* walk.start("send_to_generator");
    if (verdict === "NOT SUBMITTED" || walk.ends.dead) throw walk.error;
    if (verdict !== "SUBMITTED") throw this.#halted(verdict, walk, errors.ownError(walk.error));
  }

  /** Whatever goes wrong here, a copy could go on, so it is `result` that tells how it ended.
   * @param {Deadline} deadline */
  *submitSaved(deadline) {
    try {
      const ends = yield* this.sender.send(this.session(this.plan), deadline, true);
      if (ends?.cause instanceof errors.Refused) this.#refusal = ends.cause;
      if (this.#refusal) this.move("cancel");
    } catch (error) {
      errors.ownError(error);
    }
  }

  /** @param {WaitOptions} options */
  *result({ timeoutMs, onProgress, onPlace }, whole = new Deadline(timeoutMs)) {
    const { program, run, stage: first } = this.plan;
    this.move("started");
    this.agreement.drivenRuns.add(run);
    try {
      onProgress?.(first, program.stages.length);
      while (this.plan.inputs.length) {
        const isOpenEnded = timeoutMs === undefined;
        const walk = new Walk(this, isOpenEnded ? new Deadline() : whole, isOpenEnded, onPlace);
        walk.justCommitted = this.plan.stage > first && !this.history.hasCopies;
        const verdict = yield* walk.start("poll");
        if (verdict === "ENDED") yield* this.#drop();
        if (verdict !== "COUNTED") throw this.#errorFor(verdict, walk);
        walk.reportPosition();
        onProgress?.(this.plan.stage, program.stages.length);
      }
    } finally {
      this.agreement.drivenRuns.delete(run);
    }
    // This comes last, so that the caller gets the outputs just as the storage loses them.
    yield* this.#drop();
    this.hasUnseenOutput = false;
    const outputs = this.plan.outputs.flatMap(({ values }) => Object.entries(values));
    return unlessDeclined(program, Object.fromEntries(outputs));
  }

  *cancel() {
    if (!this.plan.inputs.length) return false;
    this.move("cancel"); // This comes first, so that no other call sends a later try.
    const walk = new Walk(this, new Deadline(CANCEL_MS));
    yield* perform(() => this.history.merge({ cancelled: true }).catch(errors.ignore));
    const verdict = yield* walk.start("cancel");
    if (verdict === "ENDED") yield* this.#drop();
    if (verdict !== "UNKNOWN") return verdict === "ENDED";
    const message = `it is not known whether the session counts: ${walk.ends}`;
    throw sessionError(message, this.ticket, null, undefined, walk.ends);
  }

  /** Submits and waits, for a caller who holds no ticket: nothing may be left in flight.
   * @param {WaitOptions} options */
  *run(options) {
    const whole = new Deadline(options.timeoutMs);
    yield* this.submit(new Deadline(options.timeoutMs));
    try {
      return yield* this.result(options, whole);
    } catch (error) {
      if (error instanceof errors.SessionEnded || error instanceof errors.Declined) throw error;
      const walk = new Walk(this, whole);
      const verdict = yield* walk.start("halt");
      throw error instanceof errors.PartialGCError ? this.#halted(verdict, walk, error) : error;
    }
  }

  #drop() {
    return perform(() => this.history.drop().catch(errors.ignore));
  }

  /** Adds to `error` what became of the session that was withdrawn because of it.
   * @param {string} verdict @param {Walk} walk @param {Error} error */
  #halted(verdict, { plan, ends }, error) {
    const [counted, outcome] = afterHalt(verdict, plan, ends);
    return sessionError(`${error.message}; ${outcome}`, this.ticket, counted, error, ends);
  }

  /** @param {string} verdict @param {Walk} walk */
  #errorFor(verdict, { plan, ends, error, delay, deadline }) {
    if (verdict === "ERROR") return sessionError(delay, this.ticket, null, error);
    const late = `no result after ${deadline.ms / 1000} s: ${delay}`;
    if (verdict === "TIMED OUT") return new errors.Timeout(late, this.ticket, null, error);
    if (this.#refusal) ends.because(this.#refusal);
    if (verdict === "ENDED") return sessionEnded(this.ticket, plan, ends);
    const accounts = `${ends}${ends.reason && `: ${ends.reason}`}`;
    const message = `the sites disagree or give no result: ${accounts}`;
    return sessionError(message, this.ticket, null, ends.cause, ends);
  }
}

/** One call's way through the table. Each step is a method, which gives the next event. */
class Walk {
  /** Whether the sites have this moment committed the stage before, so they need no checking. */
  justCommitted = false;
  ends = new Ends(new Error(), new Error());
  /** @type {Error | undefined} */
  error;
  /** What the call is waiting for, which a time-out reports. */
  delay = "";
  /** The cloud's latest record of the try. */
  #record = /** @type {SessionRecord} */ ({});
  /** The try's best position in the queue so far, or 0 once it has left the queue. */
  #best = Infinity;
  /** @type {number | null} */
  #reported = null;

  /** @param {Core} core @param {Deadline} deadline @param {WaitOptions["onPlace"]} [onPlace] */
  constructor(core, deadline, isOpenEnded = false, onPlace) {
    this.core = core;
    /** The try in hand. Another call may have taken the ticket's own plan further. */
    this.plan = core.plan;
    this.deadline = deadline;
    /** Whether the deadline starts anew each time that the session moves up in the queue. */
    this.isOpenEnded = isOpenEnded;
    this.onPlace = onPlace;
  }

  /** Takes steps from `step` on, and gives the verdict.
   * @param {string} step @returns {Call<string>} */
  *start(step) {
    while (step in MOVES) {
      let event;
      try {
        event = yield* /** @type {any} */ (this)[step]();
      } catch (error) {
        event = error instanceof errors.Unreachable ? "unreachable" : "error";
        if (!(event in MOVES[step])) throw error;
        this.delay = (this.error = errors.ownError(error)).message;
      }
      this.core.move(event);
      step = MOVES[step][event];
    }
    return step;
  }

  get session() {
    return this.core.session(this.plan);
  }

  reportPosition() {
    if (this.#reported !== this.core.position)
      this.onPlace?.((this.#reported = this.core.position));
  }

  *send_to_generator() {
    yield* this.core.sender.toGenerator(this.session, this.deadline);
    return "started";
  }

  *send_to_cloud() {
    if (this.core.isCancelled) return "unwanted";
    yield* this.core.sender.toCloud(this.session, this.deadline);
    return "sent";
  }

  *tidy() {
    const isRefused = this.error instanceof errors.Refused;
    if (!isRefused) yield* this.session.account(this.session.generator, new Deadline(0));
    return "done";
  }

  *poll() {
    const { history, sender } = this.core;
    this.reportPosition();
    const event = (history.hasCopies || sender.mayHaveSent(this.session)) && (yield* this.#look());
    return event || (this.core.isCancelled ? "unwanted" : "absent");
  }

  *send() {
    const ends = yield* this.core.sender.send(this.session, this.deadline, this.justCommitted);
    this.reportPosition();
    return ends ? yield* this.#retryOrEnd(ends) : "sent";
  }

  *poll_sent() {
    const event = yield* this.#look();
    if (event) return event;
    const { name } = this.session.cloud;
    throw new errors.Untrusted(`${name} does not show the session that it was given`);
  }

  *verify() {
    const output = yield* this.session.openOutput(this.#record, this.deadline);
    this.core.follow(this.plan.advanced(output));
    return "committed";
  }

  /** Asks the generator about a session that the cloud says has ended without commit. */
  *confirm() {
    const { session, deadline } = this;
    // The cloud tells the generator of a failure. Cancelling there would rule out a retry.
    let other =
      this.#record.status === "failed" && (yield* session.look(session.generator, deadline));
    other ||= yield* session.cancel(session.generator, deadline);
    if (!other || !isOpen(other)) return yield* this.#retryOrEnd(new Ends(other, this.#record));
    this.delay = `the session ended at the cloud, but at the generator it is ${describe(other)}`;
    return "open";
  }

  *withdraw() {
    this.ends = yield* this.session.withdraw(this.deadline);
    return "ended";
  }

  /** Learns how the whole stage ended, after a try that is not to be repeated. */
  *conclude() {
    const final = yield* this.#withdrawLaterTries(this.ends);
    if (final.output) this.core.follow(this.plan.advanced(final.output));
    if (final.output) return "committed";
    if (final.dead) return "dead"; // It is final, or a site could later say "failed" for a retry.
    [this.ends, this.delay, this.error] = [final, String(final), final.cause];
    return final.worthWaiting ? "open" : "disputed";
  }

  *wait() {
    if (this.deadline.passed) return "time up";
    [this.error, this.justCommitted] = [undefined, false];
    yield* perform(() => this.deadline.pause());
    return "time left";
  }

  *diagnose() {
    const { delay, cause } = yield* this.session.diagnose(this.delay);
    [this.delay, this.error] = [delay, this.error ?? cause];
    return "done";
  }

  *cancel() {
    if (!this.plan.inputs.length) return "finished";
    this.ends = yield* this.#withdrawLaterTries(yield* this.session.withdraw(this.deadline));
    if (!this.ends.committed) return this.ends.dead ? "dead" : "disputed";
    this.plan = this.plan.advanced();
    return "committed";
  }

  *end_run() {
    const { stage, run } = this.plan;
    if (stage > 0) yield* perform(() => this.core.agreement.endRun(run, this.deadline));
    return "done";
  }

  /** Withdraws the session in flight. No copy of the ticket may go on from it. */
  *halt() {
    const { core, plan } = this;
    if (!plan.inputs.length) return "committed";
    const ends = (this.ends = yield* this.session.withdraw(new Deadline(CANCEL_MS)));
    if (ends.output) core.follow(plan.advanced(ends.output));
    core.hasUnseenOutput = ends.output !== undefined;
    if (ends.committed) return plan.inputs.length === 1 ? "committed" : "paused";
    if (!ends.dead || plan.stage === 0) return ends.dead ? "dead" : "unknown";
    core.follow(plan.reseeded());
    core.history.forgetTries();
    return "paused";
  }

  /** Polls the cloud. Gives the event for its record of the try, or null if it shows none. */
  *#look() {
    const { session, deadline, plan } = this;
    const seconds = Math.min(deadline.wait, this.onPlace ? WATCH_SECONDS : Infinity);
    let record = yield* session.look(session.cloud, deadline, seconds);
    if (!record) return null;
    let { marks } = this.core.history;
    if (plan.currentTry > marks.shown)
      marks = yield* this.core.sender.note({ shown: plan.currentTry });
    // The tab that gave this try up may have been closed before it told the cloud.
    const isUnwanted = this.core.isCancelled || marks.lost.includes(plan.currentTry);
    if (isOpen(record) && isUnwanted)
      record = (yield* session.cancel(session.cloud, deadline)) ?? record;
    this.#record = record;
    if (!isOpen(record)) return record.status === "succeeded" ? "succeeded" : "ended";
    if (this.#hasAdvancedTo(record.place) && this.isOpenEnded) deadline.renew();
    this.delay = `at the cloud, the session is ${describe(record)}`;
    return "open";
  }

  /** Only a new best counts, or a cloud could keep its caller by moving it up and down.
   * @param {number | null} position */
  #hasAdvancedTo(position) {
    const before = this.#best;
    if (position === null && before === Infinity) return false;
    this.#best = Math.min(before, position ?? 0); // check: js-lowest-position
    return before !== Infinity && this.#best < before;
  }

  /** @param {Ends} ends */
  *#retryOrEnd(ends) {
    const { lost } = yield* this.core.sender.note();
    this.ends = Object.assign(ends, { lostOnTheWay: lost.includes(this.plan.currentTry) });
    if (!ends.retryable || !this.plan.mayRetry || this.core.isCancelled) return "ended";
    this.core.follow((this.plan = this.plan.retried()));
    [this.#best, this.delay] = [Infinity, "the session failed, and is to be submitted again"];
    return "retry";
  }

  /** A copy, or another call, may have gone on from a dead try, if a site told it "failed".
   * @param {Ends} ends */
  *#withdrawLaterTries(ends) {
    const { hasCopies } = this.core.history; // check: js-withdraw-copies
    for (let { plan } = this; ends.dead && plan.mayRetry;) {
      const isOvertaken = plan.currentTry < this.core.plan.currentTry; // check: js-withdraw-overtaken
      if (!hasCopies && !isOvertaken) break;
      plan = plan.retried();
      ends = yield* this.core.session(plan).withdraw(this.deadline);
    }
    return ends;
  }
}
