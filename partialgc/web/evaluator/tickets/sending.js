// Handing a try's halves to the sites, once.
//
// A site that was put back to a backup has forgotten which halves it opened, and a half that is
// opened twice gives its share away. So "I have no such session" never brings a half out again.

/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Deadline } from "../http/deadline.js" */
/** @import { Session } from "./session.js" */
/** @import { Trail } from "./trail.js" */
import { Refused, Untrusted } from "../errors.js";

export class Placer {
  #agreement;
  #trail;

  /** @param {Agreement} agreement @param {Trail} trail */
  constructor(agreement, trail) {
    this.#agreement = agreement;
    this.#trail = trail;
  }

  /**
   * Leaves the session placed or withdrawn, unless it throws.
   * @param {Session} session @param {Deadline} deadline
   * @param {boolean} inTouch whether the sites have this moment committed the stage before
   */
  async place(session, deadline, inTouch) {
    const [generator, cloud] = this.#agreement.sites;
    const [{ marks, isSaved }, { number }] = [this.#trail, session];
    if (isSaved || session.sent) {
      await this.#trail.note();
      // A copy may note more while the cloud is asked, which its answer would not yet show.
      const wasShown = number <= marks.shown;
      if (await session.look(cloud, deadline, 0)) return this.#found(session);
      // check: js-shown-once
      if (wasShown) {
        throw new Untrusted(
          `${cloud.name} has lost the session, or hides it; its halves never go out twice`,
        );
      }
    }
    if (marks.cancelled) return void (await session.withdraw(deadline));
    if (number <= marks.asked && !session.turnedAway) {
      await this.#trail.note({ lost: [number] });
      await session.cancel(generator, deadline);
      session.withdrawn = true;
      return;
    }
    // This throws if the computation was meanwhile lost and made anew.
    if (!inTouch) await this.#agreement.readBoth(deadline.options);
    await this.send(session, deadline);
  }

  /** For a try that the cloud does not have. @param {Session} session @param {Deadline} deadline */
  async send(session, deadline) {
    const [generator, cloud] = this.#agreement.sites;
    const [{ marks, isSaved }, { number }] = [this.#trail, session];
    try {
      // A cloud that called itself busy may have run the session, so the generator is only asked.
      const record = await (session.sent // check: js-generator-half-once
        ? session.look(generator, deadline, 0)
        : session.put(generator, deadline));
      // check: js-generator-waiting
      const isFurther = (isSaved || session.sent) && record?.status !== "waiting";
      await this.#trail.note({ asked: number }); // check: js-record-sent
      if (!(isFurther || number <= marks.shown || marks.cancelled)) {
        if (session.withdrawn) return;
        await session.send(deadline);
        return await this.#found(session);
      }
      // A copy has got further. If the cloud lacks the session even so, it gets no half.
      if (await session.look(cloud, deadline, 0)) return await this.#found(session);
    } catch (error) {
      if (session.withdrawn) return; // cancel() may have taken the id meanwhile
      if (!(error instanceof Refused)) throw error;
      session.refusal = error;
    }
    await session.withdraw(deadline);
  }

  /** @param {Session} session one that the cloud has */
  async #found(session) {
    const { marks } = this.#trail;
    session.placed = true;
    await this.#trail.note({ shown: session.number });
    if (!marks.cancelled && !marks.lost.includes(session.number)) return;
    session.withdrawn = true;
  }
}
