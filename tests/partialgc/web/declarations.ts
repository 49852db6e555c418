// Checked by tsc, never run: the code must fit index.d.ts, and index.d.ts must catch mistakes.

import { Client } from "../../../partialgc/web/evaluator/connection.js";
import * as errors from "../../../partialgc/web/evaluator/errors.js";
import * as guests from "../../../partialgc/web/evaluator/guests.js";
import * as declared from "../../../partialgc/web/evaluator/index.js";

export const implementation: typeof declared = { Client, ...errors, ...guests };

export function reasons(error: unknown, { programs }: declared.Manifest): readonly string[] {
  // @ts-expect-error: a program without requirements has no messages
  programs[0].messages.length;
  return error instanceof declared.Declined ? [error.message] : (programs[0].messages ?? []);
}

export async function use(computation: declared.Computation): Promise<declared.Value> {
  const inputs = { n: 1n, rows: [[1, 2]], words: new Uint32Array(2), who: { name: "x" } };
  // @ts-expect-error: no type has null for a value
  await computation.run("add", { amount: null });
  // @ts-expect-error: the option is timeoutMs
  await computation.run("add", inputs, { timeout: 5 });
  return (await computation.run("add", inputs, { timeoutMs: 5000 })).total;
}
