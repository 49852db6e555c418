// Sends a ticket's halves, each at most once.
//
// A site that was restored from a backup has forgotten which halves it opened, and a half that is
// opened twice gives its share away. So a site's "no such session" never makes a half go out again.

/** @import { Deadline } from "../http/deadline.js" */
/** @import { Site } from "../http/transport.js" */
/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Session } from "./session.js" */
/** @import { History, Marks } from "./ticket_file.js" */
import { Refused, Unreachable, Untrusted } from "../errors.js";
import { drive, perform } from "./calls.js";

export class Sender {
  #agreement;
  #history;
  #onCancelled;
  /** @type {Promise<unknown>} */
  #lock = Promise.resolve();

  /** @param {Agreement} agreement @param {History} history @param {() => void} onCancelled */
  constructor(agreement, history, onCancelled) {
    this.#agreement = agreement;
    this.#history = history;
    this.#onCancelled = onCancelled;
  }

  /** Records `news`, and learns what other tabs have recorded. @param {Partial<Marks>} [news] */
  *note(news) {
    const marks = yield* perform(() => this.#history.merge(news));
    if (marks.cancelled) this.#onCancelled();
    return marks;
  }

  /** @param {Session} session */
  mayHaveSent({ plan, wasTurnedAway }) {
    const { asked, shown } = this.#history.marks;
    return plan.currentTry <= shown || (plan.currentTry <= asked && !wasTurnedAway);
  }

  /** Every half for the generator leaves here. If it has the half, it is only asked.
   * @param {Session} session @param {Deadline} deadline */
  *toGenerator(session, deadline) {
    const { generator } = session;
    const record = yield* session.isAtGenerator // check: js-generator-half-once
      ? session.look(generator, deadline, 0)
      : session.put(generator, deadline);
    if (!record) throw lost(generator);
    session.isAtGenerator = true;
    return record;
  }

  /** Every half for the cloud leaves here, unless another tab has meanwhile sent or cancelled it.
   * @param {Session} session @param {Deadline} deadline */
  *toCloud(session, deadline) {
    const number = session.plan.currentTry;
    const { shown, cancelled } = yield* this.note({ asked: number }); // check: js-record-sent
    if (number <= shown || cancelled) return false;
    session.wasTurnedAway = false;
    try {
      yield* session.put(session.cloud, deadline);
    } catch (error) {
      session.wasTurnedAway = error instanceof Unreachable && error.retryAfterMs !== null;
      throw error;
    }
    yield* this.note({ shown: number });
    return true;
  }

  /** Sends a try that the cloud does not show. If it must not be sent, gives how it ended.
   * @param {Session} session @param {Deadline} deadline @param {boolean} justCommitted */
  send(session, deadline, justCommitted) {
    const call = this.#send(session, deadline, justCommitted);
    const whenFree = () => this.#lock.catch(() => {}).then(() => drive(call));
    return perform(() => (this.#lock = whenFree()));
  }

  /** @param {Session} session @param {Deadline} deadline @param {boolean} justCommitted */
  *#send(session, deadline, justCommitted) {
    const { cancelled } = yield* this.note();
    if (this.mayHaveSent(session)) return yield* this.#giveUp(session, deadline);
    if (cancelled) return yield* session.withdraw(deadline);
    const obstacle = justCommitted ? null : yield* this.#obstacle(deadline);
    if (obstacle) return (yield* session.withdraw(deadline)).because(obstacle);
    try {
      const record = yield* this.toGenerator(session, deadline);
      const isWaiting = record.status === "waiting"; // check: js-generator-waiting
      if (isWaiting && (yield* this.toCloud(session, deadline))) return null;
      // A copy has got further. If the cloud still lacks the session, it has lost it.
      yield* this.note({ asked: session.plan.currentTry });
      if (yield* session.look(session.cloud, deadline, 0)) return null;
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      // In a conflict, a copy's cancellation took the id.
      if (error.code !== "conflict") return (yield* session.withdraw(deadline)).because(error);
    }
    return yield* session.withdraw(deadline);
  }

  /** @param {Session} session @param {Deadline} deadline */
  *#giveUp(session, deadline) {
    // This is read first, since another tab may record more than the cloud's answer yet shows.
    const wasShown = session.plan.currentTry <= this.#history.marks.shown; // check: js-shown-once
    if (yield* session.look(session.cloud, deadline, 0)) return null;
    if (wasShown) {
      // If the whole computation is gone, this throws the clearer error.
      yield* perform(() => this.#agreement.read(session.cloud, deadline.options));
      throw lost(session.cloud);
    }
    yield* this.note({ lost: [session.plan.currentTry] });
    return yield* session.withdraw(deadline);
  }

  /** Says why the computation takes no halves. Throws if it is not the ticket's own.
   * @param {Deadline} deadline */
  *#obstacle(deadline) {
    const { sites, record } = this.#agreement;
    const both = yield* perform(() => this.#agreement.readBoth(deadline.options));
    for (const [k, { status, application }] of both.entries()) {
      const { role } = sites[k];
      const ended = `the computation is ${status} at the ${role}`;
      if (status === "closed" || status === "aborted")
        return new Refused(ended, role, 409, "computation-ended");
      const upgraded = `the computation was upgraded to application ${application}`;
      if (application !== record.application) return new Refused(upgraded, role, 409, "upgraded");
    }
    return null;
  }
}

/** @param {Site} site */
const lost = ({ name }) =>
  new Untrusted(`${name} has lost the session, or hides it; its halves never go out twice`);
