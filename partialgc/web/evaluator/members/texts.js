// An invitation and a guest's credentials as texts, in the formats that the Python client has.

/** @import { Bytes } from "../protocol/bits.js" */
import { InvalidValue } from "../errors.js";
import { equal, fromBase64, fromUtf8, join, toBase64, toHex, utf8 } from "../protocol/bits.js";
import { sha256 } from "../protocol/primitives.js";
import { Malformed, demand, toUuid } from "../protocol/shapes.js";

const INVITATION = { prefix: "pgci1.", name: "the invitation", kind: "an invitation" };
const CREDENTIALS = { prefix: "pgcg1.", name: "the text of the credentials", kind: "credentials" };
const [LENGTH, ID, NUMBER, SECRET, CHECKSUM] = [2, 16, 3, 32, 8];

/** @typedef {{ url: string, token: string }} Access */
/** @typedef {{ computation: string, number: number, generator: Access, cloud: Access }} Credentials */
/** @typedef {Awaited<ReturnType<typeof parseInvitation>>} Invitation */

/** Each site's secret is given as its `token`. @param {unknown} text */
export function parseInvitation(text) {
  return parse(INVITATION, text, (fields) => {
    const [computation, id] = [fields.id(), fields.id()];
    const [first, uses] = [fields.number(NUMBER), fields.number(NUMBER)];
    const secrets = [fields.bytes(SECRET), fields.bytes(SECRET)];
    const [generator, cloud] = secrets.map((it) => ({ url: fields.text(), token: toHex(it) }));
    return { computation, id, first, uses, generator, cloud };
  });
}

/** @param {unknown} text @returns {Promise<Credentials>} */
export async function parseCredentials(text) {
  // The Python client adds this prefix until the generator has admitted the guest.
  if (typeof text === "string" && text.trimStart().startsWith("joining:")) {
    throw new InvalidValue("these credentials are of a join that did not finish; join again");
  }
  return parse(CREDENTIALS, text, (fields) => ({
    computation: fields.id(),
    number: fields.number(NUMBER),
    generator: { url: fields.text(), token: fields.text() },
    cloud: { url: fields.text(), token: fields.text() },
  }));
}

/** @param {Credentials} credentials */
export async function formatCredentials({ computation, number, generator, cloud }) {
  const id = Uint8Array.from(computation.match(/\w\w/g) ?? [], (pair) => parseInt(pair, 16));
  const texts = [generator.url, generator.token, cloud.url, cloud.token].map(utf8);
  const sized = texts.flatMap((text) => [bigEndian(text.length, LENGTH), text]);
  const data = await framed(join([id, bigEndian(number, NUMBER), ...sized]));
  return CREDENTIALS.prefix + toBase64Url(data);
}

/** @param {number} number @param {number} size */
const bigEndian = (number, size) =>
  new Uint8Array(size).map((_, k) => number >> (8 * (size - 1 - k)));

/** @param {Bytes} data */
const toBase64Url = (data) =>
  toBase64(data).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

/** @param {Bytes} body */
async function framed(body) {
  const covered = join([bigEndian(LENGTH + body.length + CHECKSUM, LENGTH), body]);
  return join([covered, (await sha256(covered)).subarray(0, CHECKSUM)]);
}

/**
 * No error repeats the text, since it is a secret.
 * @template T @param {typeof INVITATION} format @param {unknown} text
 * @param {(fields: Fields) => T} read
 */
async function parse(format, text, read) {
  const { digits, rest } = find(format, text);
  const whole = digits.length % 4 === 1 ? digits.slice(0, -1) : digits;
  const data = fromBase64(whole.replaceAll("-", "+").replaceAll("_", "/"));
  const body = data.slice(LENGTH, -CHECKSUM);
  const expected = await framed(body);
  if (!equal(utf8(toBase64Url(expected)), utf8(digits))) {
    // If the checksum fits the bytes that are there, then it is the length that is mistyped.
    const isWhole = equal(expected.slice(LENGTH), data.slice(LENGTH));
    const isShort = !isWhole && !/\w/.test(rest) && isTruncated(data, read);
    throw isShort ? cutShort(format) : mistyped(format, "its checksum does not match");
  }
  const fields = new Fields(body, body.length);
  try {
    const value = read(fields);
    demand(fields.remaining === 0, "it has bytes to spare");
    return value;
  } catch (error) {
    throw error instanceof Malformed ? mistyped(format, error.message) : error;
  }
}

/** The digits after the prefix, in a text or a link, and whatever follows them.
 * @param {typeof INVITATION} format @param {unknown} given */
function find(format, given) {
  if (typeof given !== "string") throw new InvalidValue(`${format.kind} must be a text`);
  // A browser spells the white space in a pasted link with percent signs.
  const text = given.replace(/[\s\u200b]|%(20|0[9AD])/gi, "");
  const found = text.match(new RegExp(`${format.prefix.replace(".", "\\.")}([\\w-]*)([^&]*)`));
  if (found) return { digits: found[1], rest: found[2] };
  const other = [INVITATION, CREDENTIALS].find(({ prefix }) => text.includes(prefix));
  if (other) throw new InvalidValue(`expected ${format.kind}, and this text is ${other.kind}`);
  if (format.prefix.startsWith(text.slice(text.lastIndexOf("#") + 1))) throw cutShort(format);
  throw mistyped(format, `it must hold "${format.prefix}"`);
}

/** Whether these bytes start a longer text. A digit that is left out garbles all after it.
 * @param {Bytes} data @param {(fields: Fields) => unknown} read */
function isTruncated(data, read) {
  if (data.length < LENGTH) return true;
  const length = 256 * data[0] + data[1];
  try {
    read(new Fields(data.subarray(LENGTH), length - LENGTH - CHECKSUM));
  } catch (error) {
    if (error instanceof Malformed) return false;
    throw error;
  }
  return data.length < length;
}

/** @param {typeof INVITATION} format */
const cutShort = ({ name }) =>
  new InvalidValue(`${name} is cut short; copy all of it`, "cut-short");

/** @param {typeof INVITATION} format @param {string} how */
const mistyped = ({ name }, how) => new InvalidValue(`${name} is mistyped: ${how}`, "mistyped");

/** Reads fields from bytes that may be cut short, in which case the last fields are empty. */
class Fields {
  #rest;

  /** @param {Bytes} data @param {number} remaining how many bytes the fields are said to take */
  constructor(data, remaining) {
    this.#rest = data;
    this.remaining = remaining;
  }

  /** @param {number} size */
  bytes(size) {
    demand((this.remaining -= size) >= 0, "a field runs past its end");
    const taken = this.#rest.subarray(0, size);
    this.#rest = this.#rest.subarray(size);
    return taken;
  }

  /** @param {number} size */
  number(size) {
    return this.bytes(size).reduce((sum, byte) => 256 * sum + byte, 0);
  }

  id() {
    return toUuid(toHex(this.bytes(ID)));
  }

  text() {
    const text = fromUtf8(this.bytes(this.number(LENGTH)));
    demand(/^[!-~]*$/.test(text), "a URL or a token is not in ASCII");
    return text;
  }
}
