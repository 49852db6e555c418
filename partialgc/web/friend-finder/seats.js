// Who this tab is. A link's secret comes in its fragment, which a browser sends to no server.

/** @import { Computation, Invitation, Role, Storage } from "../evaluator/index.js" */
import { Client, connect } from "../evaluator/index.js";

const KEY = "partialgc.friend-finder.1";
const [LINK, JOINING, SEAT] = ["link", "joining", "seat"].map((name) => `${KEY}.${name}`);
const ACCOUNT_FORMAT = "1";
const ACCOUNT_PARTS = [
  "generator",
  "generator_token",
  "cloud",
  "cloud_token",
  "computation",
  "application",
];

export class BadLink extends Error {}

/** A storage that a browser denies is replaced by one that a reload empties. */
class Memory {
  /** @type {Record<string, string>} */
  items = {};
  /** @param {string} key */
  getItem = (key) => this.items[key] ?? null;
  /** @param {string} key @param {string} text */
  setItem = (key, text) => void (this.items[key] = text);
  /** @param {string} key */
  removeItem = (key) => void delete this.items[key];
}

/** @param {"sessionStorage" | "localStorage"} name */
function usable(name) {
  try {
    window[name].setItem(KEY, "");
    window[name].removeItem(KEY);
    return window[name];
  } catch {
    return new Memory();
  }
}

const tab = usable("sessionStorage");
export const device = usable("localStorage");

/** A member on this device. */
export class Seat {
  #storage;
  #open;

  /**
   * @param {string} key @param {typeof tab} storage
   * @param {{ name: string, computation: string } & Record<Role, string>} facts
   * @param {(storage: Storage) => Promise<Computation>} open
   */
  constructor(key, storage, facts, open) {
    this.key = key;
    this.#storage = storage;
    this.#open = open;
    this.name = facts.name;
    this.computation = facts.computation;
    this.sites = { generator: facts.generator, cloud: facts.cloud };
  }

  get isGuest() {
    return this.key !== KEY;
  }

  open() {
    return this.#open(this.#storage);
  }

  /** No server can say where this member is, so the device has to. */
  get cell() {
    const text = this.#storage.getItem(`${this.key}.cell`);
    return text && /^\d+$/.test(text) ? Number(text) : null;
  }

  set cell(cell) {
    this.#storage.setItem(`${this.key}.cell`, String(cell ?? ""));
  }

  /** How many moves its tabs have begun, so that one which wakes late can tell that it has. */
  get moves() {
    return Number(this.#storage.getItem(`${this.key}.moves`)) || 0;
  }

  countMove() {
    this.#storage.setItem(`${this.key}.moves`, String(this.moves + 1));
  }

  /** Make it this tab's. The invitation has then done its work. */
  take() {
    tab.setItem(SEAT, this.key);
    for (const key of [LINK, JOINING]) tab.removeItem(key);
  }

  /** The tokens, the cell, and a move's ticket. */
  forget() {
    const ticket = this.key.replace(`${KEY}.guest`, "partialgc.ticket");
    for (const key of keys()) {
      if ([this.key, ticket].some((stem) => `${key}.`.startsWith(`${stem}.`)))
        device.removeItem(key);
    }
  }
}

/** The link's fragment, which leaves the address bar, where it would get shared. Or "". */
export function takeLink() {
  const given = location.hash.slice(1);
  if (given && given !== tab.getItem(LINK)) {
    for (const key of [JOINING, `${KEY}.cell`]) tab.removeItem(key);
    tab.setItem(LINK, given);
  }
  if (given) history.replaceState(null, "", location.pathname);
  return tab.getItem(LINK) ?? "";
}

/** The name under which this tab has begun to join, so that a reload goes on with it. */
export const joining = {
  get: () => tab.getItem(JOINING),
  /** @param {string} name */
  set: (name) => tab.setItem(JOINING, name),
  clear: () => tab.removeItem(JOINING),
};

/** A link that holds an account's two tokens. Null for any other. @param {string} link */
export function accountSeat(link) {
  const parts = new URLSearchParams(link);
  if (!parts.has("v")) return null;
  if (parts.get("v") !== ACCOUNT_FORMAT) {
    throw new BadLink(`this page reads links of format ${ACCOUNT_FORMAT}`);
  }
  const [generator, generatorToken, cloud, cloudToken, computation, expect] = ACCOUNT_PARTS.map(
    (name) => {
      const part = parts.get(name);
      if (!part) throw new BadLink(`the link lacks its "${name}"`);
      return part;
    },
  );
  const client = new Client({
    generator: { url: generator, token: generatorToken },
    cloud: { url: cloud, token: cloudToken },
  });
  const facts = { name: "", computation, generator, cloud };
  return new Seat(KEY, tab, facts, (storage) => client.open(computation, { expect, storage }));
}

/** Keep a new guest, pinned to the application that it joined.
 * @param {Computation} guest @param {string} name @param {Invitation} invitation */
export function keepGuest({ id, member, application, credentials }, name, { generator, cloud }) {
  const key = `${KEY}.guest.${id}.${member}`;
  const kept = { name, computation: id, generator, cloud, application, credentials };
  device.setItem(key, JSON.stringify(kept));
  return guestSeat(key);
}

export function guestSeats() {
  const isSeat = (/** @type {string} */ key) =>
    key.startsWith(`${KEY}.guest.`) && /\.\d+$/.test(key);
  return keys().filter(isSeat).sort().map(guestSeat);
}

export const currentSeat = () => guestSeats().find(({ key }) => key === tab.getItem(SEAT));

/** @param {string} key */
function guestSeat(key) {
  const kept = JSON.parse(String(device.getItem(key)));
  const expect = kept.application;
  return new Seat(key, device, kept, (storage) => connect(kept.credentials, { expect, storage }));
}

function keys() {
  return Object.keys(device instanceof Memory ? device.items : device);
}
