// Replays tests/partialgc/client/tickets/scenarios.txt, whose head explains the format.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "../../../partialgc/web/evaluator/index.js";
import { join, pack, toBase64, xor } from "../../../partialgc/web/evaluator/protocol/bits.js";
import { digest, expandBits } from "../../../partialgc/web/evaluator/protocol/primitives.js";
import { width } from "../../../partialgc/web/evaluator/protocol/types.js";
import { MOVES } from "../../../partialgc/web/evaluator/tickets/states.js";
import { given, newStorage } from "./given.js";
import { hurry, madeUpSites, redefined, sessionRecord } from "./made-up.js";
import { lose, problem } from "./network.js";

const PROOF = toBase64(await digest("split proof", new Uint8Array()));
const STATES = {
  new: { version: 0 },
  closed: { status: "closed" },
  anew: { created_at: "2021-01-01" },
  upgraded: { application: given.upgraded, past_applications: [given.application] },
};
const LINE = /^(.*?)(?:: (.*?))?(?: -> (.*?)(?: "(.*)")?)?$/;
const COUNTED = { true: " yes", false: " no", null: " unknown", undefined: "" };

function kindOf({ method, session, query }) {
  if (!session) return method === "GET" ? "READ" : "END";
  return /block=/.test(query) ? "BLOCK" : /wait=[1-9]/.test(query) ? "POLL" : method;
}

test("the table is Python's", () => assert.deepEqual(MOVES, given.moves));

/** Plays both sites and the user, and asserts that the module's requests are the scenario's. */
class Replay {
  client = new Client(given.users.guest);

  constructor(sleeps) {
    madeUpSites((call, truth) => call.kind !== "site" && this.answer(call, truth));
    Object.assign(this, { sleeps, ids: new Map(), seeds: new Map(), storage: newStorage() });
    // Like a ticket's file, this storage hears of no cancellation and no end.
    const { setItem } = this.storage;
    this.storage.setItem = (key, text) => /cancelled\\":true/.test(text) || setItem(key, text);
    this.storage.removeItem = () => {};
  }

  async play(line) {
    const [, call, exchanges, verdict = "", parts = ""] = line.match(LINE);
    [this.label, this.script, this.mistakes] = ["0.0", exchanges?.split(", ") ?? [], []];
    const found = await this.call(...call.split(" ")).then(
      (result) => (typeof result === "object" ? "outputs" : String(result ?? "")),
      (error) => {
        this.expect(call !== "result" || error.ticket === this.ticket, "another ticket");
        this.ticket = error.ticket ?? this.ticket;
        const status = error.ticket && error.status?.replace("rejected", "$&|never");
        const fits = [parts.replaceAll("...", ".*"), status].every((it) => error.message.match(it));
        return fits ? error.name + COUNTED[error.counted] : error.stack;
      },
    );
    assert.deepEqual([this.mistakes, found, this.script], [[], verdict, []], line);
  }

  async call(name, argument, saved) {
    const [inputs, options] = [given.inputs[argument], { storage: this.storage }];
    const [saving, value] = [saved && { saveAs: "it" }, argument === "other" ? 1 : 0];
    if (inputs) [this.program, this.inputs, this.ids] = [argument, Object.keys(inputs), new Map()];
    if (name === "open") this.tally = await this.client.open(given.id, options);
    else if (name === "run") return this.tally.run(argument, inputs);
    else if (name === "submit") this.ticket = await this.tally.submit(argument, inputs, saving);
    else if (name === "load") this.ticket = await this.client.loadTicket(given.id, "it", options);
    else if (name === "begin") this.steps = await this.tally.begin(argument);
    else if (name === "next") return this.steps.next({ [this.inputs[this.steps.stage]]: value });
    else return (argument ? this.steps : this.ticket)[name]();
  }

  async answer(call, truth) {
    if (call.path.endsWith(given.upgraded)) return new Response(given.newManifest);
    if (call.kind === "applications") return;
    const answer = await this.nextAnswer(call);
    if (call.session) this.checkSession(call);
    if (answer === "dropped") lose();
    if (["down", "silent", undefined].includes(answer)) throw new Error("no answer");
    if (answer >= 400) return problem(+answer, answer === "410" ? "pruned" : "invalid");
    if (call.session) return this.sessionRecord(call, answer);
    const split_proof = call.role === "cloud" ? "" : PROOF;
    return redefined(truth, { version: 1, split_proof, ...STATES[answer] });
  }

  async nextAnswer(call) {
    const request = `${call.role[0].toUpperCase()} ${kindOf(call)}`;
    // The module reads both sites at once, where Python stops at the generator's error.
    if (request === "C READ" && this.last === "G READ" && !this.script[0]?.startsWith(request))
      return "active";
    const words = this.script.shift()?.split(" ") ?? [];
    if (words[0] === "meanwhile") {
      await this.call(...words.slice(1)).catch(() => {});
      return this.nextAnswer(call);
    }
    if (words[0]?.startsWith("@")) this.label = words.shift().slice(1);
    if (words[3] === "late") this.sleeps.push(1e6);
    this.expect(words.slice(0, 2).join(" ") === (this.last = request), `${request} for ${words}`);
    return words[2];
  }

  /** Each try has an id and halves of its own, and is at its label's stage. */
  checkSession({ role, session, body, query }) {
    const isUnique = (map, key, value) => {
      if (!map.has(key)) map.set(key, value);
      return map.get(key) === value && new Set(map.values()).size === map.size;
    };
    this.expect(isUnique(this.ids, this.label, session), `another id for ${this.label}`);
    if (!body || query) return;
    this.expect(this.label.startsWith(`${body.header.stage}.`), `another stage for ${this.label}`);
    this.expect(isUnique(this.seeds, role + session, body.half.slice(0, 24)), "another half");
  }

  /** Throwing would not do, since the module takes any error of `fetch` for an outage. */
  expect(isRight, mistake) {
    if (!isRight) this.mistakes.push(mistake);
  }

  async sessionRecord({ role, session }, status) {
    const record = (status, more) => ({ ...sessionRecord(session, status), ...more });
    if (status === "outdated") return record("rejected", { reason: "-", reason_code: "upgraded" });
    if (role === "generator" || !["succeeded", "forged"].includes(status)) return record(status);
    // The output is all zeros, and so is its tag, so the padded output is just the pads.
    const { stages } = this.tally.manifest.programs.find(({ name }) => name === this.program);
    const stage = stages[this.label[0]];
    const [x, y] = [stage.evaluator_inputs, stage.evaluator_outputs].map(width);
    const seed = (role) => Buffer.from(this.seeds.get(role + session), "base64").subarray(0, 16);
    const share = await expandBits(seed("generator"), "generator share", x + y + 256);
    const pads = join([share.subarray(x, x + y), share.subarray(-128)]);
    const padded = xor(pads, await expandBits(seed("cloud"), "second pad", y + 128));
    padded[0] ^= status === "forged";
    const output = join([pack(padded.subarray(0, y)), pack(padded.subarray(y))]);
    return record("succeeded", { output: toBase64(output) });
  }
}

for (const [title, calls] of given.scenarios) {
  test(title, async (t) => {
    const replay = new Replay(hurry(t));
    await replay.play("open: G READ active, C READ active");
    for (const line of calls.split("\n")) await replay.play(line);
  });
}
