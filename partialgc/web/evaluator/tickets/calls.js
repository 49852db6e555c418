// A call is a generator that does no I/O itself. It yields each action, and a driver performs it.

/** @template T @typedef {Generator<() => Promise<unknown>, T, any>} Call */

/** A call of one action. @template T @param {() => Promise<T>} action @returns {Call<T>} */
export function* perform(action) {
  return yield action;
}

/** Runs a call, and hands it each action's result or error. @template T @param {Call<T>} call */
export async function drive(call) {
  let step = call.next();
  while (!step.done) step = await step.value().then(call.next.bind(call), call.throw.bind(call));
  return step.value;
}
