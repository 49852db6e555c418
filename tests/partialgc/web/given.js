// What test_module.py has prepared for this run of Node.

import { readFileSync, writeFileSync } from "node:fs";

export const given = JSON.parse(readFileSync(process.env.GIVEN, "utf8"));

export const fromHex = (text) => new Uint8Array(Buffer.from(text, "hex"));
export const toHex = (bytes) => Buffer.from(bytes).toString("hex");

/** Like `localStorage`, with its `items` laid open. */
export function newStorage(entries = []) {
  const items = new Map(entries);
  return {
    items,
    getItem: (key) => items.get(key) ?? null,
    setItem: (key, text) => items.set(key, text),
    removeItem: (key) => items.delete(key),
  };
}

/** For the Python test, or for the next run of Node. */
export const report = (value) =>
  writeFileSync(`${process.env.GIVEN}.report`, JSON.stringify(value));
