// Where a ticket's halves have been. A saved ticket shares this with its copies, in the storage.

/** @import { Saved } from "./ticket_file.js" */
/** @import { Slot } from "../storage.js" */

/**
 * Tries are numbered through all stages, in the order in which they go out.
 * @typedef {object} Marks
 * @property {number} asked the last try whose half may have left for the cloud
 * @property {number} shown the last try that the cloud has shown
 * @property {number[]} lost the tries that were withdrawn only since a half did not seem to arrive
 * @property {boolean} cancelled whether no more halves may go out
 */

/** @type {Marks} */
export const UNSENT = { asked: -1, shown: -1, lost: [], cancelled: false };

export class Trail {
  #slot;
  #run;

  /** @param {Slot<Saved>} [slot] @param {Saved} [saved] what it holds */
  constructor(slot, saved) {
    this.#slot = slot;
    this.#run = saved?.run;
    this.marks = { ...(saved?.marks ?? UNSENT) };
  }

  /** If so, a copy may be any number of stages and tries ahead. */
  get isSaved() {
    return this.#slot !== undefined;
  }

  /** Add `news`, and whatever the copies have noted. @param {Partial<Marks>} news */
  async note(news = {}) {
    this.#merge(news);
    await this.#slot?.update((saved) => {
      // A ticket that was dropped is over, and what it sent is no longer on record.
      // check: js-dropped-ticket
      if (!saved || saved.run !== this.#run) return void this.#merge({ cancelled: true });
      this.#merge(saved.marks);
      return { ...saved, marks: this.marks };
    });
  }

  /** Take the ticket, and so its input, out of the storage. A later one of that name stays. */
  async drop() {
    await this.#slot?.update((saved) => (saved?.run === this.#run ? null : undefined));
  }

  /** @param {Partial<Marks>} news */
  #merge({ asked = -1, shown = -1, lost = [], cancelled = false }) {
    const { marks } = this;
    marks.asked = Math.max(marks.asked, asked);
    marks.shown = Math.max(marks.shown, shown);
    marks.lost = [...new Set([...marks.lost, ...lost])].sort();
    marks.cancelled ||= cancelled;
  }
}
