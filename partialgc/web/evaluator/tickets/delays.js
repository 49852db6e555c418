// Why a session has given no result yet.

/** @import { Agreement } from "../sites/agreement.js" */
/** @import { SessionRecord } from "../records.js" */
/** @import { Session } from "./session.js" */
import { Deadline } from "../http/deadline.js";
import { tolerate } from "../errors.js";

/** @param {SessionRecord} record */
export function standing({ status, reason, phase, place }) {
  const detail = reason || phase || (place && `number ${place} in the queue`);
  return detail ? `${status} (${detail})` : status;
}

/**
 * `delay`, and whatever else the generator can tell.
 * @param {Agreement} agreement @param {string} run @param {Session | undefined} session
 * @param {string | Error} delay
 */
export async function diagnose(agreement, run, session, delay) {
  const causes = [delay instanceof Error ? delay.message : delay];
  const [[generator], brief] = [agreement.sites, new Deadline(0)];
  const [record, computation] = await Promise.all([
    session?.look(generator, brief).catch(tolerate),
    agreement.read(generator, brief.options).catch((error) => tolerate(error) ?? error),
  ]);
  if (record?.reason && !causes[0].includes(record.reason)) {
    causes.push(`at the generator, it is ${standing(record)}`);
  }
  let cause = delay instanceof Error ? delay : undefined;
  if (computation instanceof Error) {
    causes.push(computation.message);
    cause ??= computation;
  } else if (computation.status !== "active") {
    const { status, reason } = computation;
    causes.push(`the computation is ${status}${reason && ` (${reason})`}`);
  } else if (computation.run && computation.run.id !== run) {
    causes.push(`member ${computation.run.member} has a run open`);
  }
  return { why: [...new Set(causes)].join("; "), cause };
}
