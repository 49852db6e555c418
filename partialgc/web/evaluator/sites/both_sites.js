// Asks both sites. A change reaches one before the other, so they may differ for a moment.

/** @import { SiteAccess } from "../index.js" */
/** @import { ComputationRecord } from "../records.js" */
import { InvalidValue } from "../errors.js";
import { Deadline, REQUEST_MS, SETTLE_MS, UPGRADE_MS } from "../http/deadline.js";
import { Site } from "../http/transport.js";

/** @typedef {[generator: Site, cloud: Site]} Sites */

/** @param {{ generator: SiteAccess, cloud: SiteAccess }} access @returns {Sites} */
export function sitesOf(access) {
  const generator = new Site("generator", access?.generator);
  const cloud = new Site("cloud", access?.cloud);
  if (generator.url === cloud.url) {
    throw new InvalidValue("one site is given as both generator and cloud; it would see all");
  }
  if (access.generator.token.trim() === access.cloud.token.trim()) {
    throw new InvalidValue("one token is given for both sites; each site issues its own");
  }
  return [generator, cloud];
}

/** Asks both sites at once. If both fail, the error is always the generator's.
 * @template T @param {Sites} sites @param {(site: Site) => Promise<T>} ask */
export const atBoth = (sites, ask) => allOrFirstError(sites.map(ask));

/** Unlike Promise.all, this waits for every one. @template T @param {Promise<T>[]} promises */
export async function allOrFirstError(promises) {
  return (await Promise.allSettled(promises)).map((answer) => {
    if (answer.status === "rejected") throw answer.reason;
    return answer.value;
  });
}

/** The sites' answers, once they are alike or have stopped changing.
 * @template T @param {Sites} sites @param {(site: Site) => Promise<T>} ask */
export async function askUntilAlike(sites, ask) {
  let [last, settling] = ["", new Deadline(SETTLE_MS)];
  for (const deadline = new Deadline(REQUEST_MS); ; await settling.pause()) {
    const answers = await atBoth(sites, ask);
    const [generator, cloud] = answers.map((answer) => JSON.stringify(answer));
    if (generator + cloud !== last) [last, settling] = [generator + cloud, new Deadline(SETTLE_MS)];
    if (generator === cloud || settling.passed || deadline.passed) return answers;
  }
}

/** Both records, once an upgrade that one site has committed is done at the other too.
 * @param {Sites} sites @param {(site: Site) => Promise<ComputationRecord>} read */
export async function readPastAnUpgrade(sites, read) {
  for (const settling = new Deadline(UPGRADE_MS); ; await settling.pause()) {
    const both = await atBoth(sites, read);
    if (!lagOf(both).isOneStep || settling.passed) return both;
  }
}

/** Both records as they were before the upgrades that one site has lost in a restore.
 * @param {ComputationRecord[]} both */
export function beforeALostUpgrade(both) {
  const { behind, isSameHistory } = lagOf(both);
  if (!isSameHistory) return both; // check: js-same-history
  const { application, past_applications, definition } = behind;
  return both.map((record) => ({ ...record, application, past_applications, definition }));
}

/** Finds the record with fewer upgrades, and whether the other one was upgraded from it.
 * @param {ComputationRecord[]} both */
function lagOf(both) {
  const [generator, cloud] = both.map((record) => record.past_applications.length);
  const [behind, ahead] = generator < cloud ? both : [both[1], both[0]];
  const history = [...behind.past_applications, behind.application];
  const isSameHistory = history.every((hash, k) => hash === ahead.past_applications[k]);
  const isOneStep = isSameHistory && history.length === ahead.past_applications.length;
  return { behind, isSameHistory, isOneStep };
}
