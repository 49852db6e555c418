// A member's view of one computation.

/** @import { Program, WaitOptions } from "./index.js" */
/** @import { Opened } from "./opened.js" */
/** @import { Plan } from "./ticket.js" */
import { CANCEL_MS, Deadline } from "./deadline.js";
import { PartialGCError, Refused, RunOpen, Untrusted } from "./errors.js";
import { encodeInputs, findProgram, inputNames } from "./manifest.js";
import { atBoth, securityBits } from "./opened.js";
import * as records from "./records.js";
import { Ticket } from "./ticket.js";

export class Computation {
  #opened;
  /** Whether this member may have a run open. While it is false, run() need not ask. */
  #runSeen;

  /** @param {Opened} opened */
  constructor(opened) {
    const { record, manifest, user } = opened;
    this.#opened = opened;
    this.#runSeen = record.run !== null;
    this.id = record.id;
    this.application = record.application;
    this.manifest = manifest;
    this.owner = record.owner;
    this.user = user;
    this.member = record.member;
    this.circuits = record.circuits;
    this.securityBits = securityBits(record.circuits);
    Object.freeze(this);
  }

  async version() {
    const [generator, cloud] = this.#opened.sites;
    const before = (await this.#opened.read(cloud)).version;
    const middle = (await this.#opened.read(generator)).version;
    const after = before === middle ? before : (await this.#opened.read(cloud)).version;
    // The generator commits first, and the cloud follows before the next session starts.
    if (middle < before || middle > after + 1) {
      throw new Untrusted(
        `the sites disagree on the state's version: the generator says ${middle}, ` +
          `and the cloud ${before}`,
      );
    }
    return Math.min(middle, after);
  }

  async status() {
    const both = await this.#opened.readBoth();
    return records.LIVES[Math.max(...both.map(({ status }) => records.LIVES.indexOf(status)))];
  }

  async members() {
    const { sites, path } = this.#opened;
    const [generator, cloud] = await atBoth(sites, (it) =>
      it.items(`${path}/members`, records.member),
    );
    const names = new Map(generator.map(({ number, name }) => [number, name]));
    const agreed = cloud.filter(({ number, name }) => names.get(number) === name);
    return new Map(agreed.map(({ number, name }) => [number, name]));
  }

  /** @param {string} program @param {WaitOptions} options */
  async run(program, inputs = {}, options = {}) {
    const plan = this.#whole(program, inputs);
    await this.#refuseSecondRun(plan.program);
    return Ticket.run(this.#opened, plan, options);
  }

  /** @param {string} program */
  async submit(program, inputs = {}) {
    const plan = this.#whole(program, inputs);
    this.#runSeen ||= plan.program.stages.length > 1;
    return Ticket.submit(this.#opened, plan);
  }

  /** @param {string} name */
  async begin(name) {
    const program = findProgram(this.manifest, name);
    this.#requireMember();
    await this.#refuseSecondRun(program);
    return new Steps(this.#opened, program);
  }

  /** @param {WaitOptions} options */
  async resume(inputs = {}, options = {}) {
    const { id: run, stage, program: name } = await this.#settledRun();
    const program = this.manifest.programs.find((each) => each.name === name);
    if (!program || stage < 1 || stage >= program.stages.length) {
      throw new Untrusted("the sites say that a run is at a stage which the application lacks");
    }
    const past = inputNames(program.stages.slice(0, stage));
    const encoded = encodeInputs(program.stages.slice(stage), inputs, past);
    return Ticket.run(this.#opened, { program, run, stage, inputs: encoded }, options);
  }

  async cancelRun() {
    const runs = (await this.#opened.readBoth()).flatMap(({ run }) => run ?? []);
    const foreign = runs.find(({ member }) => member !== this.member && this.user !== this.owner);
    if (foreign) {
      const message = `the open run is member ${foreign.member}'s, and not yours to cancel`;
      throw new Refused(message, "cloud", 403, "forbidden");
    }
    for (const run of new Set(runs.map(({ id }) => id))) await this.#opened.endRun(run);
    return runs.length > 0;
  }

  /** @param {string} name @param {unknown} values @returns {Plan} */
  #whole(name, values) {
    const program = findProgram(this.manifest, name);
    this.#requireMember();
    const inputs = encodeInputs(program.stages, values);
    return { program, run: crypto.randomUUID(), stage: 0, inputs };
  }

  #requireMember() {
    if (this.member !== null) return;
    throw new Refused(
      `${this.user} is not a member of this computation`,
      "cloud",
      403,
      "forbidden",
    );
  }

  async #ownRun() {
    const { run } = await this.#opened.read(this.#opened.sites[1]);
    return run?.member === this.member ? run : null;
  }

  /** It would wait for the first, which only its member can end. @param {Program} program */
  async #refuseSecondRun(program) {
    const isStaged = program.stages.length > 1;
    if (!isStaged && !this.#runSeen) return;
    const driven = new Set(this.#opened.drivenRuns);
    const run = await this.#ownRun();
    this.#runSeen = isStaged || run !== null;
    if (run && !driven.has(run.id) && !this.#opened.drivenRuns.has(run.id)) {
      throw new RunOpen(
        `your run is still open, with ${run.stage} of its stages done; ` +
          "resume() finishes it, and cancelRun() drops it",
      );
    }
  }

  /** This member's open run, once no session of it is in flight and both sites agree. */
  async #settledRun() {
    const first = await this.#ownRun();
    if (!first) {
      throw new PartialGCError("you have no open run to resume: it has finished, ended or expired");
    }
    for (const deadline = new Deadline(CANCEL_MS); !deadline.passed; await deadline.pause()) {
      const inFlight = await this.#cancelSessions(first.id);
      const [one, other] = (await this.#opened.readBoth()).map(({ run }) => run);
      if (one?.id !== first.id && other?.id !== first.id) {
        throw new PartialGCError("your run has just finished or ended");
      }
      if (!inFlight && other && JSON.stringify(one) === JSON.stringify(other)) return other;
    }
    throw new PartialGCError("the run's last session is still under way; try again");
  }

  /** @param {string} run @returns {Promise<boolean>} whether any was open */
  async #cancelSessions(run) {
    const path = `${this.#opened.path}/sessions`;
    let found = false;
    for (const site of this.#opened.sites) {
      for (const { id } of (await site.items(path, records.session, { run })).filter(
        records.isOpen,
      )) {
        found = true;
        await site.request("DELETE", `${path}/${id}`);
      }
    }
    return found;
  }
}

/** A run taken one stage at a time, so that each input can depend on the outputs before it. */
class Steps {
  #opened;
  /** @type {Plan} */
  #plan;
  /** Whether a stage is under way, or ended in a way that is not known. */
  #isUnsettled = false;
  #cancelled = false;

  /** @param {Opened} opened @param {Program} program */
  constructor(opened, program) {
    this.#opened = opened;
    this.#plan = { program, run: crypto.randomUUID(), stage: 0, inputs: [] };
  }

  get stage() {
    return this.#plan.stage;
  }

  get done() {
    return this.#cancelled || this.stage === this.#plan.program.stages.length;
  }

  /** @param {WaitOptions} options */
  async next(inputs = {}, options = {}) {
    const { program, stage } = this.#plan;
    if (this.done) {
      const how = this.#cancelled ? "was cancelled" : "has no stage left";
      throw new PartialGCError(`this run of ${program.name} ${how}`);
    }
    if (this.#isUnsettled && this.#plan.inputs.length) {
      throw new PartialGCError("the stage before may yet count; await it, or its error's ticket");
    }
    this.#plan = { ...this.#plan, inputs: encodeInputs([program.stages[stage]], inputs) };
    this.#isUnsettled = true;
    try {
      return await Ticket.run(this.#opened, this.#plan, options);
    } catch (error) {
      this.#isUnsettled =
        error instanceof PartialGCError && "counted" in error && error.counted !== false;
      throw error;
    }
  }

  async cancel() {
    if (!this.done) await this.#opened.endRun(this.#plan.run);
    this.#cancelled = true;
  }
}
