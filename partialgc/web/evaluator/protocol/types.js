// How values map to bits. They may be secret, so an error says where one is wrong, never what it is.

/** @import { Field, Type, Value, Values } from "../index.js" */
/** @import { Bits } from "./bits.js" */
import { InvalidValue } from "../errors.js";
import { fromBigInt, fromUtf8, join, pack, toBigInt, unpack, utf8 } from "./bits.js";
import { isObject } from "./shapes.js";

const WIDEST_NUMBER = 53;

/** @param {Type} type @returns {number} */
export function widthOf(type) {
  switch (type.kind) {
    case "bit":
      return 1;
    case "uint":
    case "int":
      return type.n;
    case "fixed":
      return type.bits;
    case "bytes":
    case "text":
      return 8 * type.n;
    case "array":
      return type.n * widthOf(type.item);
    case "record":
      return width(type.fields);
  }
}

/** @param {readonly Field[]} fields */
export const width = (fields) => fields.reduce((sum, field) => sum + widthOf(field.type), 0);

/**
 * The bits of `fields`, end to end. Values of other names are the caller's concern.
 * @param {readonly Field[]} fields @param {Record<string, unknown>} values
 */
export function encodeFields(fields, values, prefix = "") {
  const parts = fields.map(({ name, type }) => {
    if (!Object.hasOwn(values, name)) throw new InvalidValue(`${prefix}${name} is missing`);
    return encode(type, values[name], prefix + name);
  });
  return join(parts);
}

/** @param {readonly Field[]} fields @param {Bits} bits @returns {Values} */
export function decodeFields(fields, bits) {
  let at = 0;
  return Object.fromEntries(
    fields.map(({ name, type }) => [name, decode(type, bits.subarray(at, (at += widthOf(type))))]),
  );
}

/** @param {Type} type @param {unknown} value @param {string} where @returns {Bits} */
export function encode(type, value, where) {
  switch (type.kind) {
    case "bit":
      if (![false, true, 0, 1, 0n, 1n].some((bit) => bit === value)) {
        throw new InvalidValue(`${where} must be true or false`);
      }
      return Uint8Array.of(Number(value));
    case "uint":
    case "int":
      return encodeInteger(type.n, type.kind === "int", value, where);
    case "fixed":
      return encodeFixed(type.bits, type.fraction, value, where);
    case "bytes":
      if (!(value instanceof Uint8Array) || value.length !== type.n) {
        throw new InvalidValue(`${where} must be a Uint8Array of exactly ${type.n} bytes`);
      }
      return unpack(value, 8 * type.n);
    case "text":
      return encodeText(type.n, value, where);
    case "array":
      return encodeArray(type.item, type.n, value, where);
    case "record":
      return encodeRecord(type.fields, value, where);
  }
}

/** The value of any bits of the type's width. @param {Type} type @param {Bits} bits @returns {Value} */
export function decode(type, bits) {
  switch (type.kind) {
    case "bit":
      return bits[0] === 1;
    case "uint":
    case "int": {
      const value = type.kind === "int" ? BigInt.asIntN(type.n, toBigInt(bits)) : toBigInt(bits);
      return type.n <= WIDEST_NUMBER ? Number(value) : value;
    }
    case "fixed":
      return Number(BigInt.asIntN(type.bits, toBigInt(bits))) / powerOfTwo(type.fraction);
    case "bytes":
      return pack(bits);
    case "text": {
      // Another member's client can store any bits, so bad UTF-8 is replaced and not refused.
      const bytes = pack(bits);
      return fromUtf8(bytes.subarray(0, bytes.findLastIndex(Boolean) + 1));
    }
    case "array": {
      const step = widthOf(type.item);
      return Array.from({ length: type.n }, (_, k) =>
        decode(type.item, bits.subarray(k * step, (k + 1) * step)),
      );
    }
    case "record":
      return decodeFields(type.fields, bits);
  }
}

/** @param {number} n @param {boolean} signed @param {unknown} value @param {string} where */
function encodeInteger(n, signed, value, where) {
  if (typeof value !== "bigint" && !(typeof value === "number" && Number.isSafeInteger(value))) {
    throw new InvalidValue(`${where} must be a whole number, and a BigInt from 2**53 up`);
  }
  const exact = BigInt(value);
  if ((signed ? BigInt.asIntN(n, exact) : BigInt.asUintN(n, exact)) !== exact) {
    const [name, top] = signed ? ["Int", `2**${n - 1}`] : ["UInt", `2**${n}`];
    const span = `${signed ? `-${top}` : 0} to ${top} - 1`;
    throw new InvalidValue(`${where} does not fit ${name}(${n}), which holds ${span}`);
  }
  return fromBigInt(exact, n);
}

/** @param {number} bits @param {number} fraction @param {unknown} value @param {string} where */
function encodeFixed(bits, fraction, value, where) {
  const name = `Fixed(${bits}, ${fraction})`;
  if (typeof value !== "number" && typeof value !== "bigint") {
    throw new InvalidValue(`${where} must be a number for ${name}`);
  }
  if (typeof value === "number" && !Number.isFinite(value)) {
    const what = Number.isNaN(value) ? "NaN" : "infinite";
    throw new InvalidValue(`${where} is ${what}, which ${name} cannot hold`);
  }
  const exact = scaled(value, fraction);
  if (BigInt.asIntN(bits, exact) !== exact) {
    const top = `2**${bits - fraction - 1}`;
    throw new InvalidValue(`${where} does not fit ${name}, which holds -${top} to under ${top}`);
  }
  return fromBigInt(exact, bits);
}

/**
 * `value * 2**fraction` to the nearest, and a tie to the even one, where Math.round would go up.
 * @param {number | bigint} value @param {number} fraction
 */
function scaled(value, fraction) {
  if (typeof value === "bigint" || Number.isInteger(value))
    return BigInt(value) << BigInt(fraction);
  // No step rounds: a number with a fraction is under 2**52, so the product cannot overflow.
  const size = Math.abs(value) * powerOfTwo(fraction);
  const [whole, rest] = [BigInt(Math.floor(size)), size % 1];
  const nearest = rest > 0.5 || (rest === 0.5 && whole % 2n) ? whole + 1n : whole;
  return value < 0 ? -nearest : nearest;
}

/** The standard lets `2 ** n` be approximate. @param {number} n */
const powerOfTwo = (n) => Number(1n << BigInt(n));

/** @param {number} n @param {unknown} value @param {string} where */
function encodeText(n, value, where) {
  if (typeof value !== "string") throw new InvalidValue(`${where} must be a string`);
  if (value.includes("\0")) {
    throw new InvalidValue(`${where} holds a NUL character, which Text(${n}) keeps for padding`);
  }
  if (/\p{Cs}/u.test(value)) {
    throw new InvalidValue(`${where} holds a lone surrogate, which UTF-8 cannot encode`);
  }
  const bytes = utf8(value.normalize("NFC"));
  if (bytes.length > n) {
    throw new InvalidValue(`${where} is too long: Text(${n}) holds ${n} bytes of UTF-8`);
  }
  return unpack(bytes, 8 * n);
}

/** @param {Type} item @param {number} n @param {any} value @param {string} where */
function encodeArray(item, n, value, where) {
  const isTypedArray = ArrayBuffer.isView(value) && "length" in value;
  if (!(Array.isArray(value) || isTypedArray) || value.length !== n) {
    throw new InvalidValue(`${where} must be an array of exactly ${n} items`);
  }
  const items = Array.from(/** @type {ArrayLike<unknown>} */ (value));
  return join(items.map((each, k) => encode(item, each, `${where}[${k}]`)));
}

/** @param {readonly Field[]} fields @param {unknown} value @param {string} where */
function encodeRecord(fields, value, where) {
  if (!isObject(value)) throw new InvalidValue(`${where} must be an object`);
  const unknown = Object.keys(value).find((key) => !fields.some(({ name }) => name === key));
  if (unknown !== undefined) {
    throw new InvalidValue(`${where} has the unknown field ${JSON.stringify(unknown)}`);
  }
  return encodeFields(fields, value, `${where}.`);
}
