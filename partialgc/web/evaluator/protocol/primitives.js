// Hashing, key derivation, the PRG and the fold: crypto/primitives.py on WebCrypto.

/** @import { Bits, Bytes } from "./bits.js" */
import { PartialGCError } from "../errors.js";
import { join, pack, packedSize, toHex, unpack, utf8 } from "./bits.js";

export const VERSION = 1;
export const KAPPA = 128;
export const BLOCK = KAPPA / 8;

const MAX_RANDOM_BYTES = 65_536; // getRandomValues gives no more in one call.

export function requireWebCrypto() {
  if (globalThis.crypto?.subtle) return;
  throw new PartialGCError("WebCrypto is missing; it needs a page on HTTPS, or Node 20");
}

/** @param {number} size */
export function randomBytes(size) {
  const bytes = new Uint8Array(size);
  for (let at = 0; at < size; at += MAX_RANDOM_BYTES) {
    crypto.getRandomValues(bytes.subarray(at, at + MAX_RANDOM_BYTES));
  }
  return bytes;
}

/** @param {string} label */
const domain = (label) => utf8(`partialgc/${VERSION}/${label}\0`);

/** @param {Bytes} data */
export const sha256 = async (data) => new Uint8Array(await crypto.subtle.digest("SHA-256", data));

/** @param {Bytes} data */
export const hexHash = async (data) => toHex(await sha256(data));

/** @param {string} label @param {Bytes} data */
export const digest = (label, data) => sha256(join([domain(label), data]));

/** @param {string} label */
const hkdf = (label) => ({
  name: "HKDF",
  hash: "SHA-256",
  salt: new Uint8Array(32),
  info: domain(label),
});

/** @param {Bytes} seed @param {string} label @param {number} size */
export async function derive(seed, label, size) {
  const secret = await crypto.subtle.importKey("raw", seed, "HKDF", false, ["deriveBits"]);
  return new Uint8Array(await crypto.subtle.deriveBits(hkdf(label), secret, 8 * size));
}

/**
 * AES-128-CTR from the zero block, under a key from HKDF-SHA256.
 * @param {Bytes} seed @param {string} label @param {number} size
 */
async function expand(seed, label, size) {
  const secret = await crypto.subtle.importKey("raw", seed, "HKDF", false, ["deriveKey"]);
  const aes = { name: "AES-CTR", length: KAPPA };
  const key = await crypto.subtle.deriveKey(hkdf(label), secret, aes, false, ["encrypt"]);
  const mode = { name: "AES-CTR", counter: new Uint8Array(BLOCK), length: 64 };
  return new Uint8Array(await crypto.subtle.encrypt(mode, key, new Uint8Array(size)));
}

/** @param {Bytes} seed @param {string} label @param {number} count */
export async function expandBits(seed, label, count) {
  return unpack(await expand(seed, label, packedSize(count)), count);
}

/**
 * `M·v ^ mask`, packed, where `masked` is `v` and then its mask.
 * @param {Bytes} seed @param {Bits} masked
 */
export async function fold(seed, masked) {
  const vector = pack(masked.subarray(0, -KAPPA));
  const matrix = await expand(seed, "fold", KAPPA * vector.length);
  const folded = masked.slice(-KAPPA).map((mask, row) => {
    let sum = 0;
    for (let k = 0; k < vector.length; k++) sum ^= matrix[row * vector.length + k] & vector[k];
    sum ^= sum >> 4;
    sum ^= sum >> 2;
    return mask ^ ((sum ^ (sum >> 1)) & 1);
  });
  return pack(folded);
}
