// The errors of the Python client. No message holds a token, an input or an output.

/** @import { Role, Ticket } from "./index.js" */

export class PartialGCError extends Error {
  name = "PartialGCError";
}

export class InvalidValue extends PartialGCError {
  name = "InvalidValue";
}

export class Untrusted extends PartialGCError {
  name = "Untrusted";
}

export class BadOutput extends PartialGCError {
  name = "BadOutput";
}

export class RunOpen extends PartialGCError {
  name = "RunOpen";
}

export class Unreachable extends PartialGCError {
  name = "Unreachable";

  /** @param {string} message @param {Role} role */
  constructor(message, role) {
    super(message);
    this.role = role;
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

  /** @param {string} message @param {Ticket} ticket @param {string} status */
  constructor(message, ticket, status) {
    super(message, ticket, false);
    this.status = status;
  }
}

export class Timeout extends SessionError {
  name = "Timeout";
}
