// Members without an account: they join by an invitation, and come back with their credentials.

/** @import { JoinOptions, OpenOptions } from "./index.js" */
/** @import { Credentials } from "./members/texts.js" */
import { open, openForTickets } from "./connection.js";
import { InvalidValue, Untrusted, ignore } from "./errors.js";
import { Deadline, JOIN_MS } from "./http/deadline.js";
import { Joining, progress } from "./members/joining.js";
import { formatCredentials, parseCredentials, parseInvitation } from "./members/texts.js";
import { checkOpenOptions } from "./options.js";
import { utf8 } from "./protocol/bits.js";
import { hexHash, requireWebCrypto } from "./protocol/primitives.js";
import { visible } from "./protocol/text.js";
import { sitesOf } from "./sites/both_sites.js";
import { MemoryStorage, Slot } from "./storage.js";

const MAX_NAME = 200;

/** The unfinished joins of callers who give no storage. */
const inMemory = new MemoryStorage();
/** The keys of the joins that are running. Two at once under one name are two guests. */
const running = new Set();

/** @param {string} text */
export async function readInvitation(text) {
  requireWebCrypto();
  const invitation = await parseInvitation(text);
  const [generator, cloud] = sitesOf(invitation).map(({ url }) => url);
  return { computation: invitation.computation, uses: invitation.uses, generator, cloud };
}

/** @param {string} text */
export async function readCredentials(text) {
  requireWebCrypto();
  const credentials = await parseCredentials(text);
  const [generator, cloud] = sitesOf(credentials).map(({ url }) => url);
  return { computation: credentials.computation, member: credentials.number, generator, cloud };
}

/** @param {string} text @param {string} name @param {JoinOptions} options */
export async function join(text, name, options = {}) {
  requireWebCrypto();
  checkOpenOptions(options, ["timeoutMs"]);
  checkName(name);
  const deadline = new Deadline(options.timeoutMs ?? JOIN_MS);
  const invitation = await parseInvitation(text);
  // All of the invitation is in the key, so a forged one with the same id gets no saved token.
  // check: js-join-key
  const key = reserve(`join.${await hexHash(utf8(JSON.stringify([invitation, name])))}`);
  try {
    const slot = new Slot(options.storage ?? inMemory, key, progress, "the unfinished join");
    const credentials = await new Joining(invitation, name, slot, deadline).finish(options);
    const guest = await openAsGuest(credentials, options);
    await slot.remove().catch(ignore);
    return guest;
  } finally {
    running.delete(key);
  }
}

/** @param {string} text @param {OpenOptions} options */
export async function connect(text, options = {}) {
  requireWebCrypto();
  checkOpenOptions(options);
  return openAsGuest(await parseCredentials(text), options);
}

/** @param {string} text @param {string} name @param {OpenOptions} options */
export async function loadTicket(text, name, options) {
  requireWebCrypto();
  const guest = await openAsGuest(await parseCredentials(text), options, openForTickets);
  return guest.loadTicket(name);
}

/** @param {Credentials} credentials @param {OpenOptions} options */
async function openAsGuest(credentials, options, opener = open) {
  const text = await formatCredentials(credentials);
  const guest = await opener(sitesOf(credentials), credentials.computation, options, text);
  if (guest.member !== credentials.number) {
    throw new Untrusted(`the sites call this guest ${guest.member}, not ${credentials.number}`);
  }
  return guest;
}

/** Picks the first key with this stem that no running join uses. @param {string} stem */
function reserve(stem) {
  let count = 0;
  while (running.has(`${stem}.${count}`)) count += 1;
  running.add(`${stem}.${count}`);
  return `${stem}.${count}`;
}

/** @param {unknown} name */
function checkName(name) {
  if (typeof name !== "string" || !name || [...name].length > MAX_NAME) {
    throw new InvalidValue(`a name must be a text of 1 to ${MAX_NAME} characters`);
  }
  if (/[\0\p{Cs}]/u.test(name)) {
    throw new InvalidValue("a name cannot hold a NUL or half of a surrogate pair");
  }
  if (!visible(name)) throw new InvalidValue("a name needs a visible character");
}
