// What test_module.py has prepared for this run of Node.

import { readFileSync } from "node:fs";

export const given = JSON.parse(readFileSync(process.env.GIVEN, "utf8"));

export const fromHex = (text) => new Uint8Array(Buffer.from(text, "hex"));
export const toHex = (bytes) => Buffer.from(bytes).toString("hex");
