// Bytes and bit vectors. A bit vector has one 0 or 1 per entry, and packs lowest bit first.

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */
/** @typedef {Uint8Array<ArrayBuffer>} Bits */

/** @param {number} count */
export const packedSize = (count) => Math.ceil(count / 8);

/** @param {Uint8Array[]} parts */
export function join(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {Bytes} a @param {Bytes} b at least as long as `a` */
export const xor = (a, b) => a.map((entry, k) => entry ^ b[k]);

/** Compares in constant time. @param {Bytes} a @param {Bytes} b */
export function equal(a, b) {
  return a.length === b.length && xor(a, b).reduce((any, entry) => any | entry, 0) === 0;
}

/** @param {Bits} bits */
export function pack(bits) {
  const bytes = new Uint8Array(packedSize(bits.length));
  for (let k = 0; k < bits.length; k++) bytes[k >> 3] |= bits[k] << (k & 7);
  return bytes;
}

/** The first `count` bits; zeros past the end. @param {Uint8Array} bytes @param {number} count */
export function unpack(bytes, count) {
  return new Uint8Array(count).map((_, k) => (bytes[k >> 3] >> (k & 7)) & 1);
}

/** The low bits, in two's complement. @param {bigint} value @param {number} count */
export function fromBigInt(value, count) {
  const digits = BigInt.asUintN(count, value).toString(2).padStart(count, "0");
  return new Uint8Array(count).map((_, k) => Number(digits[count - 1 - k]));
}

/** @param {Bits} bits */
export const toBigInt = (bits) => BigInt(`0b0${bits.slice().reverse().join("")}`);

/** @param {string} text */
export const utf8 = (text) => new TextEncoder().encode(text);

/** A leading U+FEFF is part of the text. @param {Uint8Array} bytes */
export const fromUtf8 = (bytes) => new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes);

/** @param {Uint8Array} bytes */
export const toHex = (bytes) => Array.from(bytes, (b) => b.toString(16).padStart(2, "0")).join("");

/** @param {Uint8Array} bytes */
export const toBase64 = (bytes) => btoa(Array.from(bytes, (b) => String.fromCharCode(b)).join(""));

/** @param {string} text */
export const fromBase64 = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0));
