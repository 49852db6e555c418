// A saved ticket: its plan, and where its halves have been. It holds the input, but no token.

/** @import { Storage } from "../index.js" */
/** @import { Agreement } from "../sites/agreement.js" */
import { InvalidValue, RunOpen, Untrusted } from "../errors.js";
import { fromBase64, pack, toBase64, unpack } from "../protocol/bits.js";
import { findProgram } from "../protocol/manifest.js";
import * as is from "../protocol/shapes.js";
import { width } from "../protocol/types.js";
import { Slot } from "../storage.js";
import { Plan } from "./plan.js";

const tryNumber = is.integer(-1, Number.MAX_SAFE_INTEGER);
const marksShape = is.object({
  asked: tryNumber, // The cloud's half of this try, and of each before it, may have been sent.
  shown: tryNumber, // The cloud has shown this try.
  lost: is.list(tryNumber), // These were withdrawn only because a half did not seem to arrive.
  cancelled: is.flag, // No more halves may be sent.
});
const shape = is.object({
  application: is.hash,
  definition: is.hash,
  created: is.list(is.natural, 2, 2),
  program: is.string,
  run: is.uuid,
  seed: is.string,
  inputs: is.list(is.object({ public: is.string, private: is.string })),
  marks: marksShape,
});

/** @typedef {ReturnType<typeof shape>} Saved */
/** @typedef {ReturnType<typeof marksShape>} Marks */

/** @type {Marks} */
const UNSENT = { asked: -1, shown: -1, lost: [], cancelled: false };

/** Where a ticket's halves have been. A saved ticket shares this with its copies in other tabs. */
export class History {
  #slot;
  #run;

  /** @param {Slot<Saved>} [slot] @param {Saved} [saved] what the slot holds */
  constructor(slot, saved) {
    this.#slot = slot;
    this.#run = saved?.run;
    this.marks = saved?.marks ?? UNSENT;
    /** Whether the ticket is saved. A copy may be any number of stages and tries ahead. */
    this.hasCopies = slot !== undefined;
  }

  /** Saves `news`, and adds what the copies have saved. @param {Partial<Marks>} news */
  async merge(news = {}) {
    this.#add(news);
    await this.#slot?.update((saved) => {
      // A ticket that was dropped is over, since nothing records any more what it has sent.
      // check: js-dropped-ticket
      if (!saved || saved.run !== this.#run) return void this.#add({ cancelled: true });
      return { ...saved, marks: this.#add(saved.marks) };
    });
    return this.marks;
  }

  /** Ends the ticket, and takes its input out of the storage. A later one of that name stays. */
  async drop() {
    this.#add({ cancelled: true }); // check: js-ended-sends-nothing
    await this.#slot?.update((saved) => (saved?.run === this.#run ? null : undefined));
  }

  /** Call this when the plan gets a new seed, since none of its new tries has been sent. */
  forgetTries() {
    this.marks = UNSENT;
  }

  /** @param {Partial<Marks>} news */
  #add({ asked = -1, shown = -1, lost = [], cancelled = false }) {
    return (this.marks = {
      asked: Math.max(this.marks.asked, asked),
      shown: Math.max(this.marks.shown, shown),
      lost: [...new Set([...this.marks.lost, ...lost])].sort(),
      cancelled: this.marks.cancelled || cancelled,
    });
  }
}

/** Each member of each computation has names of its own.
 * @param {Agreement} agreement @param {Storage | undefined} storage @param {unknown} name */
export function ticketSlot({ record }, storage, name) {
  if (typeof name !== "string" || !name) throw new InvalidValue("a ticket's name must be a text");
  if (!storage) {
    throw new InvalidValue("to save tickets, give a storage when you open, join or connect");
  }
  const what = `the ticket "${is.printable(name)}"`;
  return new Slot(storage, `ticket.${record.id}.${record.member}.${name}`, shape, what);
}

/** @param {Slot<Saved>} slot @param {Agreement} agreement @param {Plan} plan not yet begun */
export async function save(slot, agreement, plan) {
  const saved = {
    application: agreement.record.application,
    definition: agreement.record.definition,
    created: agreement.created,
    program: plan.program.name,
    run: plan.run,
    seed: toBase64(plan.seed),
    inputs: plan.inputs.map((stage) => ({
      public: toBase64(pack(stage.public)),
      private: toBase64(pack(stage.private)),
    })),
    marks: UNSENT,
  };
  await slot.update((earlier) => {
    if (!earlier) return saved;
    throw new RunOpen(
      "an earlier ticket is saved under this name, and may yet count; loadTicket() gives it",
    );
  });
  return new History(slot, saved);
}

/** The plan starts from its first try again, and so comes to wherever the ticket had got.
 * @param {Slot<Saved>} slot @param {Agreement} current */
export async function load(slot, current) {
  const saved = await slot.read();
  if (!saved) return null;
  // check: js-ticket-creation
  if (String(saved.created) !== String(current.created)) {
    throw new Untrusted("the ticket's computation has been made anew under the same id");
  }
  const agreement = await current.under(saved.application, saved.definition);
  const program = findProgram(agreement.manifest, saved.program);
  const inputs = program.stages.map((stage, k) => ({
    public: unpack(fromBase64(saved.inputs[k].public), width(stage.public_inputs)),
    private: unpack(fromBase64(saved.inputs[k].private), width(stage.evaluator_inputs)),
  }));
  const plan = new Plan(program, inputs, saved.run, 0, fromBase64(saved.seed));
  return { agreement, plan, history: new History(slot, saved) };
}
