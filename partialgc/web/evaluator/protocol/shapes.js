// Parsers for JSON that nobody trusts. Each gives a checked copy, or throws Malformed.

import { fromBase64 } from "./bits.js";

/** @template T @typedef {(value: unknown) => T} Shape */

export class Malformed extends Error {}

/** @param {unknown} condition @param {string} problem @returns {asserts condition} */
export function demand(condition, problem) {
  if (!condition) throw new Malformed(problem);
}

/** @param {unknown} value @returns {value is Record<string, unknown>} */
export const isObject = (value) => Object.prototype.toString.call(value) === "[object Object]";

/** @param {RegExp} pattern @param {string} what @returns {Shape<string>} */
export const matching = (pattern, what) => (value) => {
  demand(typeof value === "string" && pattern.test(value), `expected ${what}`);
  return value;
};

/** @param {number} least @param {number} most @returns {Shape<number>} */
export const integer = (least, most) => (value) => {
  const fits = typeof value === "number" && Number.isInteger(value);
  demand(fits && least <= value && value <= most, `expected a number from ${least} to ${most}`);
  return value;
};

/** @template {string} T @param {T[]} choices @returns {Shape<T>} */
export const oneOf =
  (...choices) =>
  (value) => {
    const found = choices.find((choice) => choice === value);
    demand(found !== undefined, `expected one of ${choices.join(", ")}`);
    return found;
  };

/** @template T @param {Shape<T>} shape @returns {Shape<T | null>} */
export const nullable = (shape) => (value) => (value == null ? null : shape(value));

/**
 * Parses a field that is left out where it would be false, 0 or an empty list.
 * @template T @param {Shape<T>} shape @returns {Shape<T | undefined>}
 */
export const optional = (shape) => (value) => {
  const found = value === undefined ? undefined : shape(value);
  return (Array.isArray(found) ? found.length : found) ? found : undefined;
};

/** Gives a default for a field that older sites lack.
 * @template T @param {Shape<T>} shape @param {T} absent @returns {Shape<T>} */
export const orElse = (shape, absent) => (value) => shape(value ?? absent);

/** @template T @param {Shape<T>} shape @returns {Shape<T[]>} */
export const list =
  (shape, least = 0, most = Infinity) =>
  (value) => {
    demand(Array.isArray(value) && value.length >= least, `expected a list of ${least} or more`);
    demand(value.length <= most, `expected a list of at most ${most}`);
    return value.map((item) => shape(item));
  };

/**
 * Keeps the given fields alone, in the given order.
 * @template {Record<string, Shape<unknown>>} F @param {F} fields
 * @returns {Shape<{ [K in keyof F]: ReturnType<F[K]> }>}
 */
export const object = (fields) => (value) => {
  demand(isObject(value), "expected an object");
  /** @type {any} */
  const copy = {};
  for (const [name, shape] of Object.entries(fields)) {
    try {
      const field = shape(value[name]);
      if (field !== undefined) copy[name] = field;
    } catch (error) {
      throw error instanceof Malformed ? new Malformed(`${name}: ${error.message}`) : error;
    }
  }
  return copy;
};

/** @type {Shape<boolean>} */
export const flag = (value) => {
  demand(typeof value === "boolean", "expected true or false");
  return value;
};

/** @type {Shape<string>} */
export const string = (value) => {
  demand(typeof value === "string", "expected a string");
  return value;
};

// These characters could control a terminal. The two joiners and three marks of direction are left
// out, since many scripts need them. partialgc_protocol/text.py lists the same.
const UNPRINTABLE = /(?![\u200c-\u200f\u061c])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** @type {Shape<string>} */
export const printable = (value) =>
  string(value)
    .slice(0, 1000)
    .replace(UNPRINTABLE, (c) => `\\u{${c.codePointAt(0)?.toString(16)}}`);

/** @param {unknown} value */
export function base64(value) {
  const text = string(value);
  demand(text.length % 4 === 0 && /^[A-Za-z0-9+/]*={0,2}$/.test(text), "expected base64");
  return fromBase64(text);
}

/** Gives milliseconds since 1970. @type {Shape<number>} */
export const timestamp = (value) => {
  const time = Date.parse(string(value));
  demand(!Number.isNaN(time), "expected a time");
  return time;
};

export const count = integer(0, 2 ** 31 - 1);
export const natural = integer(0, Number.MAX_SAFE_INTEGER);
export const hash = matching(/^[0-9a-f]{64}$/, "a hash");
export const uuid = matching(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/, "a UUID");

/** @param {string} digits 32 in hex */
export const toUuid = (digits) => digits.replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");

/** @template T @param {string} text @param {Shape<T>} shape */
export function parse(text, shape) {
  let value;
  try {
    value = JSON.parse(text);
  } catch {
    throw new Malformed("expected JSON");
  }
  return shape(value);
}
