"""Every state of a ticket, and every move between them, as `state: {event: next state}`.

Two machines share the table, and each event moves both:

- A ticket has one *status*, which outlasts a call. An event that its row lacks leaves it as it is.
- A call walks through *steps*. Each is a method of `core.Walk`, which makes requests and gives an
  event: "unreachable" or "error" if it raises. The walk ends at a *verdict*, written in capitals.

A try is *dead* once both sites say that it ended without commit. A half is sent at most once, and
the next try only after this one is dead, so at most one try at a stage can count.
"""

_CLOUD_SHOWS = {"open": "wait", "succeeded": "verify", "ended": "confirm"}
_SITE_FAILS = {"unreachable": "wait", "error": "ERROR"}
_HALTS = {"unreachable": "halt", "error": "halt"}

MOVES = {
    # Statuses. In "idle" and "live" halves may be sent. In "live" and "cancelling" one may count.
    "idle": {"started": "live", "cancel": "over", "dead": "over", "unknown": "over"},
    "live": {"paused": "idle", "cancel": "cancelling", "dead": "over", "unknown": "cancelling"},
    "cancelling": {"paused": "over", "dead": "over"},
    "over": {},
    # Submitting. Without the cloud's half, the generator's cannot count.
    "send_to_generator": {"started": "send_to_cloud", "unreachable": "tidy", "error": "tidy"},
    "send_to_cloud": {"sent": "SUBMITTED", "unwanted": "SUBMITTED", **_HALTS},
    "tidy": {"done": "NOT SUBMITTED"},
    # Waiting for a stage. After "ERROR", "DISPUTED" or "TIMED OUT", it may or may not count.
    "poll": {"absent": "send", "unwanted": "withdraw", **_CLOUD_SHOWS, **_SITE_FAILS},
    "send": {"sent": "poll_sent", "retry": "wait", "ended": "conclude", **_SITE_FAILS},
    "poll_sent": {**_CLOUD_SHOWS, **_SITE_FAILS},
    "verify": {"committed": "COUNTED", **_SITE_FAILS},
    "confirm": {"open": "wait", "retry": "wait", "ended": "conclude", **_SITE_FAILS},
    "withdraw": {"ended": "conclude"},
    "conclude": {"committed": "COUNTED", "open": "wait", "dead": "ENDED", "disputed": "DISPUTED"},
    "wait": {"time left": "poll", "time up": "diagnose"},
    "diagnose": {"done": "TIMED OUT"},
    # Cancelling, for this ticket and for its copies.
    "cancel": {
        "finished": "COUNTED",
        "committed": "cancel",
        "dead": "end_run",
        "disputed": "UNKNOWN",
    },
    "end_run": {"done": "ENDED"},
    # Halting after an error or Ctrl-C, for a caller who holds no ticket. Finished stages stay.
    "halt": {"committed": "COUNTED", "paused": "LEFT OPEN", "dead": "ENDED", "unknown": "UNKNOWN"},
}
