// The errors, named as in the Python client. No message holds a token, an input or an output.

/** @import { Role, Ticket } from "./index.js" */

export class PartialGCError extends Error {
  name = "PartialGCError";
}

class CodedError extends PartialGCError {
  /** @param {string} [message] */
  constructor(message, code = "") {
    super(message);
    this.code = code;
  }
}

export class InvalidValue extends CodedError {
  name = "InvalidValue";
}

export class Untrusted extends CodedError {
  name = "Untrusted";
}

export class BadOutput extends PartialGCError {
  name = "BadOutput";
}

export class Declined extends PartialGCError {
  name = "Declined";
}

export class RunOpen extends PartialGCError {
  name = "RunOpen";
}

export class Unreachable extends PartialGCError {
  name = "Unreachable";

  /** @param {string} message @param {Role} role @param {number | null} retryAfterMs */
  constructor(message, role, retryAfterMs = null) {
    super(message);
    this.role = role;
    this.retryAfterMs = retryAfterMs;
  }
}

export class Refused extends PartialGCError {
  name = "Refused";

  /** @param {string} message @param {Role} role @param {number} status */
  constructor(message, role, status, code = "") {
    super(message);
    this.role = role;
    this.status = status;
    this.code = code;
  }
}

export class SessionError extends PartialGCError {
  name = "SessionError";

  /**
   * @param {string} message @param {Ticket} ticket @param {boolean | null} counted
   * @param {unknown} [cause]
   */
  constructor(message, ticket, counted, cause) {
    super(message, cause === undefined ? {} : { cause });
    this.ticket = ticket;
    this.counted = counted;
  }
}

export class SessionEnded extends SessionError {
  name = "SessionEnded";

  /** @param {string} message @param {Ticket} ticket @param {string} status @param {unknown} [cause] */
  constructor(message, ticket, status, cause) {
    super(message, ticket, false, cause);
    this.status = status;
  }
}

export class Timeout extends SessionError {
  name = "Timeout";
}

/** Gives back a caught error of this module's, and throws any other. @param {unknown} error */
export function ownError(error) {
  if (error instanceof PartialGCError) return error;
  throw error;
}

/** For a `catch` that ignores a site's failure but not a bug. @param {unknown} error */
export const ignore = (error) => void ownError(error);
