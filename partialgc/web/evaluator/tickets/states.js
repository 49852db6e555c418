// Every state of a ticket, and every move between them, as `state: { event: next state }`.
// This is the table of partialgc/client/tickets/states.py, which explains it.

const CLOUD_SHOWS = { open: "wait", succeeded: "verify", ended: "confirm" };
const SITE_FAILS = { unreachable: "wait", error: "ERROR" };

/** @type {Record<string, Record<string, string>>} */
export const MOVES = {
  // Statuses. In "idle" and "live" halves may be sent. In "live" and "cancelling" one may count.
  idle: { started: "live", cancel: "over", dead: "over", unknown: "over" },
  live: { paused: "idle", cancel: "cancelling", dead: "over", unknown: "cancelling" },
  cancelling: { paused: "over", dead: "over" },
  over: {},
  // Submitting. Without the cloud's half, the generator's cannot count.
  send_to_generator: { started: "send_to_cloud", unreachable: "tidy", error: "tidy" },
  send_to_cloud: { sent: "SUBMITTED", unwanted: "SUBMITTED", unreachable: "halt", error: "halt" },
  tidy: { done: "NOT SUBMITTED" },
  // Waiting for a stage. After "ERROR", "DISPUTED" or "TIMED OUT", it may or may not count.
  poll: { absent: "send", unwanted: "withdraw", ...CLOUD_SHOWS, ...SITE_FAILS },
  send: { sent: "poll_sent", retry: "wait", ended: "conclude", ...SITE_FAILS },
  poll_sent: { ...CLOUD_SHOWS, ...SITE_FAILS },
  verify: { committed: "COUNTED", ...SITE_FAILS },
  confirm: { open: "wait", retry: "wait", ended: "conclude", ...SITE_FAILS },
  withdraw: { ended: "conclude" },
  conclude: { committed: "COUNTED", open: "wait", dead: "ENDED", disputed: "DISPUTED" },
  wait: { "time left": "poll", "time up": "diagnose" },
  diagnose: { done: "TIMED OUT" },
  // Cancelling, for this ticket and for its copies.
  cancel: {
    finished: "COUNTED",
    committed: "cancel",
    dead: "end_run",
    disputed: "UNKNOWN",
  },
  end_run: { done: "ENDED" },
  // Halting after an error, for a caller who holds no ticket. Finished stages stay.
  halt: { committed: "COUNTED", paused: "LEFT OPEN", dead: "ENDED", unknown: "UNKNOWN" },
};
