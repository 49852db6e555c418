// What the two sites' accounts of a session prove together, and the errors that report it.

/** @import { Ticket } from "../index.js" */
/** @import { SessionRecord } from "../records.js" */
/** @import { Output, Plan } from "./plan.js" */
import { BadOutput, Refused, SessionEnded, SessionError, Timeout, Unreachable } from "../errors.js";
import { OPEN, UNCOMMITTED } from "../records.js";

/** @type {Record<string, string>} */
const NO_RECORD = {
  unknown: "does not answer",
  evasive: "will not say",
  absent: "does not have it", // It also refuses to take it, so the session cannot count.
  pruned: "has pruned its record", // The session may have counted.
};

/** @typedef {SessionRecord | Error | null} Account a site's record, its error, or null for absent */

/** A session's status at each site. Either may lie, so neither settles anything alone. */
export class Ends {
  /** This is set only if its MAC verified. @type {Output | undefined} */
  output;
  /** Why the cloud's output does not verify. */
  flaw = "";
  /** Whether the session was withdrawn only because its half did not seem to arrive. */
  lostOnTheWay = false;

  /** @param {Account} generator @param {Account} cloud */
  constructor(generator, cloud) {
    this.both = [generator, cloud].map(statusOf);
    this.status = UNCOMMITTED.find((status) => this.both.includes(status)) ?? "cancelled";
    // The site with the more serious status saw the end for itself, so it gives the reason.
    const witnesses = [cloud, generator].flatMap((it) =>
      !(it instanceof Error) && it?.status === this.status && it.reason ? [it] : [],
    );
    this.reason = [...new Set(witnesses.map((it) => it.reason))].join("; ");
    this.outdated = witnesses.some(isOutdated);
    /** The refusal or the failed request behind these ends. */
    this.cause = [generator, cloud].find((it) => it instanceof Error);
  }

  /** @param {Refused} refusal */
  because(refusal) {
    const outdated = refusal.code === "upgraded";
    return Object.assign(this, { cause: refusal, reason: refusal.message, outdated });
  }

  get committed() {
    return this.output !== undefined || this.both.every((end) => end === "succeeded");
  }

  get dead() {
    return this.both.every((end) => end === "absent" || UNCOMMITTED.includes(end));
  }

  get worthWaiting() {
    const isUnsettled = this.both.some((end) => end === "unknown" || OPEN.includes(end));
    return isUnsettled && !this.output && !this.flaw;
  }

  /** Both must say "failed": a cancellation at one site is a failure at the other too. */
  get retryable() {
    return this.both.every((end) => end === "failed" || (this.lostOnTheWay && end === "cancelled"));
  }

  toString() {
    const [generator, cloud] = this.both.map((end) => NO_RECORD[end] ?? `says ${end}`);
    return `the generator ${generator} and the cloud ${cloud}${this.flaw && `, but ${this.flaw}`}`;
  }
}

/** @param {Account} account */
function statusOf(account) {
  if (account instanceof Unreachable) return "unknown";
  if (account instanceof Refused && account.code === "pruned") return "pruned";
  return account instanceof Error ? "evasive" : (account?.status ?? "absent");
}

/** Whether an upgrade ended the session. Older sites give no code. @param {SessionRecord} record */
const isOutdated = ({ reason, reason_code }) =>
  reason_code ? reason_code === "upgraded" : reason.startsWith("the computation was upgraded");

/** An error that carries the ticket. A time-out or a bad output keeps its kind.
 * @param {string} message @param {Ticket} ticket @param {boolean | null} counted
 * @param {Error} [error] @param {Ends} [ends] */
export function sessionError(message, ticket, counted, error, ends) {
  if (ends?.flaw || error instanceof BadOutput) {
    return Object.assign(new BadOutput(message), { ticket, counted });
  }
  const cause = error instanceof SessionError ? error.cause : error;
  return new (error instanceof Timeout ? Timeout : SessionError)(message, ticket, counted, cause);
}

/** Says whether a run counted that was halted at `plan`, as `counted` and in words.
 * @param {string} verdict @param {Plan} plan @param {Ends} ends @returns {[boolean | null, string]} */
export function afterHalt(verdict, plan, ends) {
  const result = ends.flaw ? `but ${ends.flaw}` : "and the error's ticket has its result";
  if (verdict === "COUNTED") return [true, `the session counted, ${result}`];
  if (verdict === "LEFT OPEN") return [false, leftOpen(ends.committed ? plan.advanced() : plan)];
  if (verdict === "ENDED") return [false, "the session was cancelled and did not count"];
  if (plan.inputs.length <= 1)
    return [null, `it is not known whether the session counted: ${ends}`];
  return [false, `the run did not count, and may still be open: ${ends}`];
}

/** Gives the error for a dead try that no other will follow.
 * @param {Ticket} ticket @param {Plan} plan @param {Ends} ends */
export function sessionEnded(ticket, plan, ends) {
  const status = ends.retryable && plan.mayRetry ? "cancelled" : ends.status;
  if (status !== "aborted" && ends.outdated) {
    const message = `the session did not count, and never will: ${ends.reason}`;
    return new SessionEnded(message, ticket, "rejected", ends.cause);
  }
  const how = status === "failed" || status === "expired" ? status : `was ${status}`;
  const times = status === "failed" && plan.retries ? ` ${plan.retries + 1} times` : "";
  let message = `the session ${how}${times} and did not count${ends.reason && `: ${ends.reason}`}`;
  if (plan.stage && status === "failed") message += `; ${leftOpen(plan)}`;
  if (plan.stage && status === "cancelled") {
    message += "; if its run is still open, resume it or cancel it";
  }
  return new SessionEnded(message, ticket, status, ends.cause);
}

/** @param {Plan} plan */
function leftOpen({ stage, program }) {
  const progress = `${stage} of ${program.stages.length} stages done`;
  return `the run did not count and stays open with ${progress}, so resume it or cancel it`;
}
