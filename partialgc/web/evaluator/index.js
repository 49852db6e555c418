// PartialGC's evaluator. What this file exports is public, and index.d.ts describes it.

export { Client } from "./client.js";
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
export { connect, join, readCredentials, readInvitation } from "./guests.js";
