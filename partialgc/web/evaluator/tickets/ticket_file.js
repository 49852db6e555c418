// A ticket in a storage. It holds the input and opens the output, but no token.

/** @import { Agreement } from "../sites/agreement.js" */
/** @import { Storage } from "../index.js" */
/** @import { Plan } from "./plan.js" */
import { fromBase64, pack, toBase64, unpack } from "../protocol/bits.js";
import { InvalidValue, RunOpen, Untrusted } from "../errors.js";
import { findProgram } from "../protocol/manifest.js";
import * as is from "../protocol/shapes.js";
import { Slot } from "../storage.js";
import { Trail, UNSENT } from "./trail.js";
import { width } from "../protocol/types.js";

const mark = is.integer(-1, Number.MAX_SAFE_INTEGER);
const shape = is.object({
  application: is.hash,
  definition: is.hash,
  created: is.list(is.natural, 2, 2),
  program: is.string,
  run: is.uuid,
  seed: is.string,
  inputs: is.list(is.object({ public: is.string, private: is.string })),
  marks: is.object({ asked: mark, shown: mark, lost: is.list(mark), cancelled: is.flag }),
});

/** @typedef {ReturnType<typeof shape>} Saved */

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
  return new Trail(slot, saved);
}

/**
 * The plan starts from its first try again, and so comes to wherever the ticket had got.
 * @param {Slot<Saved>} slot @param {Agreement} current
 */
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
  const plan = { program, run: saved.run, stage: 0, inputs, seed: fromBase64(saved.seed) };
  return { agreement, plan, trail: new Trail(slot, saved) };
}
