// What must outlast a reload goes to a storage that the caller names, such as `localStorage`.

/** @import { Storage } from "./index.js" */
import { InvalidValue, PartialGCError } from "./errors.js";
import { utf8 } from "./protocol/bits.js";
import { hexHash } from "./protocol/primitives.js";
import * as is from "./protocol/shapes.js";

const FORMAT = 1;
const envelope = is.object({ format: is.count, content: is.string, checksum: is.string });

/** @param {any} storage */
export function checkStorage(storage) {
  const lacks = (/** @type {string} */ method) => typeof storage?.[method] !== "function";
  if (storage !== undefined && ["getItem", "setItem", "removeItem"].some(lacks)) {
    throw new InvalidValue("storage must have getItem, setItem and removeItem, like localStorage");
  }
}

export class MemoryStorage {
  /** @type {Map<string, string>} */
  items = new Map();
  getItem = (/** @type {string} */ key) => this.items.get(key) ?? null;
  setItem = this.items.set.bind(this.items);
  removeItem = this.items.delete.bind(this.items);
}

/** One key's value, under a checksum. Other tabs may share it. @template T */
export class Slot {
  #storage;
  #key;
  #shape;
  #what;

  /** @param {Storage} storage @param {string} key @param {is.Shape<T>} shape @param {string} what */
  constructor(storage, key, shape, what) {
    this.#storage = storage;
    this.#key = `partialgc.${key}`;
    this.#shape = shape;
    this.#what = what;
  }

  async read() {
    return this.#decode(await this.#text());
  }

  /**
   * `change` gives the new value, null to remove it, or undefined to leave it.
   * @param {(value: T | null) => T | null | undefined} change
   */
  async update(change) {
    for (;;) {
      const before = await this.#text();
      const value = change(await this.#decode(before));
      const after = value && (await encode(value));
      if (after === undefined || after === before) return;
      // Hashing takes a moment, in which another tab may have written.
      if ((await this.#text()) !== before) continue;
      if (after === null) return this.remove();
      return void (await this.#use("save", () => this.#storage.setItem(this.#key, after)));
    }
  }

  async remove() {
    await this.#use("remove", () => this.#storage.removeItem(this.#key));
  }

  async #text() {
    return (await this.#use("read", () => this.#storage.getItem(this.#key))) ?? null;
  }

  /** @param {string | null} text */
  async #decode(text) {
    if (text === null) return null;
    try {
      const { format, content, checksum } = is.parse(text, envelope);
      if (format !== FORMAT) {
        throw new InvalidValue(`${this.#what} has format ${format}; this release reads ${FORMAT}`);
      }
      // check: js-ticket-checksum
      is.demand(checksum === (await hexHash(utf8(content))), "its checksum does not match");
      return is.parse(content, this.#shape);
    } catch (error) {
      if (!(error instanceof is.Malformed)) throw error;
      throw new InvalidValue(`${this.#what} is damaged: ${error.message}`);
    }
  }

  /** Replaces the storage's own error, whose message could quote a secret.
   * @template R @param {string} verb @param {() => R} act */
  async #use(verb, act) {
    try {
      return await act();
    } catch (error) {
      const kind = error instanceof Error ? error.name : "an error";
      throw new PartialGCError(`cannot ${verb} ${this.#what}: the storage gave ${kind}`);
    }
  }
}

/** @param {unknown} value */
async function encode(value) {
  const content = JSON.stringify(value);
  return JSON.stringify({ format: FORMAT, content, checksum: await hexHash(utf8(content)) });
}
