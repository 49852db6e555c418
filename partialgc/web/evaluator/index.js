// PartialGC's evaluator. What this file exports is public, and index.d.ts describes it.

export { Client } from "./connection.js";
export {
  BadOutput,
  Declined,
  InvalidValue,
  PartialGCError,
  Refused,
  RunOpen,
  SessionEnded,
  SessionError,
  Timeout,
  Unreachable,
  Untrusted,
} from "./errors.js";
export { connect, join, loadTicket, readCredentials, readInvitation } from "./guests.js";
