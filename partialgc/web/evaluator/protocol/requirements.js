// How a caller learns that a `run.require` was not met, while the servers do not.

/** @import { Program, Values } from "../index.js" */
import { Declined, PartialGCError } from "../errors.js";
import { decodeFields, width } from "./types.js";

/** The output that holds 0, or one more than the index of a program's message. */
export const DECLINED = "run.declined";

/**
 * The outputs that the caller is shown. Throws if the program has declined the run.
 * @param {Program} program @param {Values} outputs
 */
export function unlessDeclined({ messages }, outputs) {
  if (!messages) return outputs;
  const { [DECLINED]: number, ...shown } = outputs;
  if (number) throw new Declined(messages[Number(number) - 1] ?? "the program declined the run");
  return shown;
}

/**
 * Take a declined run's remaining stages on zeros, or the servers would see it stop.
 * They would see zeros as public inputs too, so a run that takes any is left to its caller.
 * @param {Program} program @param {number} first @param {(zeros: Values) => Promise<unknown>} next
 */
export async function finishDeclined(program, first, next) {
  const stages = program.stages.slice(first);
  if (stages.some((stage) => stage.public_inputs.length)) return;
  for (const { evaluator_inputs: fields } of stages) {
    try {
      await next(decodeFields(fields, new Uint8Array(width(fields))));
    } catch (error) {
      // Whatever goes wrong here, the caller is told that the run was declined.
      if (!(error instanceof PartialGCError)) throw error;
      if (!(error instanceof Declined)) return;
    }
  }
}
