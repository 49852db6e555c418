// The members that this device remembers, each in a "seat", and which of them this tab is.

/** @import { Computation, Role, Storage } from "../evaluator/index.js" */
import { Client, connect } from "../evaluator/index.js";
import { MemoryStorage } from "../evaluator/storage.js";

const KEY = "partialgc.friend-finder.1";
const [LINK, JOINING, SEAT] = ["link", "joining", "seat"].map((name) => `${KEY}.${name}`);
const ACCOUNT_FORMAT = "1";

export class BadLink extends Error {}

/** A storage that the browser denies is replaced by one that a reload empties.
 * @param {"sessionStorage" | "localStorage"} name */
function usable(name) {
  try {
    window[name].setItem(KEY, "");
    window[name].removeItem(KEY);
    return window[name];
  } catch {
    return new MemoryStorage();
  }
}

const tab = usable("sessionStorage");
export const device = usable("localStorage");
export const isRemembering = !(device instanceof MemoryStorage);

/** The name under which a member's move is saved until it has ended. */
export const TICKET = "move";

/** A member on this device. All of its tabs share what it keeps. */
export class Seat {
  #ticketKey;

  /**
   * @param {string} key
   * @param {{ name: string, computation: string, credentials?: string } & Record<Role, string>} facts
   * @param {() => Promise<Computation>} open
   * @param {string} prefix what comes before the keys under which the evaluator saves tickets
   */
  constructor(key, facts, open, prefix = "") {
    this.key = key;
    this.open = open;
    this.name = facts.name;
    this.computation = facts.computation;
    /** Empty for a member with an account. */
    this.credentials = facts.credentials ?? "";
    this.sites = { generator: facts.generator, cloud: facts.cloud };
    const member = key.split(".").pop();
    this.#ticketKey = `${prefix}partialgc.ticket.${facts.computation}.${member}.${TICKET}`;
  }

  /** The last cell that this device has heard of. */
  get cell() {
    const text = device.getItem(`${this.key}.cell`);
    return text && /^\d+$/.test(text) ? Number(text) : null;
  }

  set cell(cell) {
    device.setItem(`${this.key}.cell`, String(cell ?? ""));
  }

  /** How many moves this member has begun in any tab, so that a tab can tell that it is behind. */
  get moves() {
    return Number(device.getItem(`${this.key}.moves`)) || 0;
  }

  countMove() {
    device.setItem(`${this.key}.moves`, String(this.moves + 1));
  }

  /** Makes this member the tab's. A guest's invitation is dropped, but an account's link stays. */
  take() {
    tab.setItem(SEAT, this.key);
    if (this.credentials) dropLink();
  }

  forget() {
    const keys = [this.key, `${this.key}.cell`, `${this.key}.moves`, this.#ticketKey];
    for (const key of keys) device.removeItem(key);
    tab.removeItem(SEAT);
    dropLink();
  }

  /** Calls `listener` when another tab forgets this member.
   * @param {() => void} listener @param {AbortSignal} signal */
  onForgotten(listener, signal) {
    addEventListener("storage", (e) => e.key === this.key && !e.newValue && listener(), { signal });
  }
}

/** Gives the link's secret fragment or "", and removes it from the address bar. */
export function takeLink() {
  const given = location.hash.slice(1);
  if (given && given !== tab.getItem(LINK)) {
    tab.removeItem(JOINING);
    tab.setItem(LINK, given);
  }
  if (given) history.replaceState(null, "", location.pathname);
  return tab.getItem(LINK) ?? "";
}

export function dropLink() {
  for (const key of [LINK, JOINING]) tab.removeItem(key);
}

/** The name under which this tab has begun to join, so that a reload goes on with it. */
export const joining = {
  get: () => tab.getItem(JOINING),
  /** @param {string} name */
  set: (name) => tab.setItem(JOINING, name),
  clear: () => tab.removeItem(JOINING),
};

/** Open a link that holds an account's two tokens. Null for any other. @param {string} link */
export async function openAccount(link) {
  const parts = new URLSearchParams(link);
  if (!parts.has("v")) return null;
  if (parts.get("v") !== ACCOUNT_FORMAT) {
    throw new BadLink(`this page reads links of format ${ACCOUNT_FORMAT}`);
  }
  const part = (/** @type {string} */ name) => {
    if (!parts.get(name)) throw new BadLink(`the link lacks its "${name}"`);
    return String(parts.get(name));
  };
  const site = (/** @type {Role} */ role) => ({ url: part(role), token: part(`${role}_token`) });
  const access = { generator: site("generator"), cloud: site("cloud") };
  const [computation, expect] = [part("computation"), part("application")];
  const [client, generator, cloud] = [new Client(access), access.generator.url, access.cloud.url];
  // The keys name the sites, so a link to other sites never gets this member's saved move.
  const prefix = `${KEY}.account.${generator} ${cloud} `;
  const open = () => client.open(computation, { expect, storage: under(prefix) });
  const opened = await open();
  const key = `${prefix}${opened.id}.${opened.member}`;
  device.setItem(key, "account"); // Its removal tells the member's other tabs to forget it too.
  const facts = { name: opened.user, computation: opened.id, generator, cloud };
  return { seat: new Seat(key, facts, open, prefix), computation: opened };
}

/** The device's storage, with `prefix` before each key. @param {string} prefix @returns {Storage} */
function under(prefix) {
  return {
    getItem: (key) => device.getItem(prefix + key),
    setItem: (key, text) => device.setItem(prefix + key, text),
    removeItem: (key) => device.removeItem(prefix + key),
  };
}

/** @param {string} computation @param {number | null} member */
const guestKey = (computation, member) => `${KEY}.guest.${computation}.${member}`;

/** Other sites that claim this guest's number must not replace its tokens, or get its saved move.
 * @param {string} computation @param {number | null} member @param {Record<Role, string>} sites */
export function knownGuest(computation, member, { generator, cloud }) {
  const known = guestSeats().find(({ key }) => key === guestKey(computation, member));
  if (known && (known.sites.generator !== generator || known.sites.cloud !== cloud)) {
    throw new BadLink("this device knows that member of that map at other servers");
  }
  return known;
}

/** Saves a new guest, pinned to the application that it joined.
 * @param {Computation} guest @param {string} name @param {Record<Role, string>} sites */
export function saveGuest({ id, member, application, credentials }, name, { generator, cloud }) {
  knownGuest(id, member, { generator, cloud });
  const saved = { name, computation: id, generator, cloud, application, credentials };
  device.setItem(guestKey(id, member), JSON.stringify(saved));
  return guestSeat(guestKey(id, member));
}

export function guestSeats() {
  const isSeat = (/** @type {string} */ key) =>
    key.startsWith(`${KEY}.guest.`) && /\.\d+$/.test(key);
  const keys = device instanceof MemoryStorage ? [...device.items.keys()] : Object.keys(device);
  return keys.filter(isSeat).sort().map(guestSeat);
}

export const currentSeat = () => guestSeats().find(({ key }) => key === tab.getItem(SEAT));

/** @param {string} key */
function guestSeat(key) {
  const saved = JSON.parse(String(device.getItem(key)));
  const options = { expect: saved.application, storage: device };
  return new Seat(key, saved, () => connect(saved.credentials, options));
}
