// A member's view of one computation.

/** @import { Program, Storage, SubmitOptions, WaitOptions } from "./index.js" */
/** @import { Agreement } from "./sites/agreement.js" */
import { PartialGCError, Refused, RunOpen, Untrusted } from "./errors.js";
import { CANCEL_MS, Deadline, checkTimeout } from "./http/deadline.js";
import { agreedMembers, allMembers } from "./members/members.js";
import { checkOptions, checkWaitOptions } from "./options.js";
import { encodeInputs, findProgram, inputNames } from "./protocol/manifest.js";
import * as records from "./records.js";
import { securityBits } from "./sites/agreement.js";
import { allOrFirstError } from "./sites/both_sites.js";
import { drive } from "./tickets/calls.js";
import { Plan } from "./tickets/plan.js";
import { Steps } from "./tickets/steps.js";
import { Ticket } from "./tickets/ticket.js";
import { load, save, ticketSlot } from "./tickets/ticket_file.js";

/** The most sessions that commit together. */
const MAX_GROUP = 1024;

/** @param {string} message */
const forbidden = (message) => new Refused(message, "cloud", 403, "forbidden");

export class Computation {
  #agreement;
  /** Whether this member may have a run open. While it is false, run() need not ask. */
  #runSeen;
  #storage;
  #credentials;

  /**
   * @param {Agreement} agreement @param {boolean} runSeen @param {Storage | undefined} storage
   * @param {string | null} credentials
   */
  constructor(agreement, runSeen, storage, credentials) {
    const { record, manifest, user } = agreement;
    this.#agreement = agreement;
    this.#runSeen = runSeen;
    this.#storage = storage;
    this.#credentials = credentials;
    this.id = record.id;
    this.label = agreement.label;
    this.application = record.application;
    this.pastApplications = Object.freeze([...record.past_applications]);
    this.manifest = manifest;
    this.owner = record.owner;
    this.user = user;
    this.member = record.member;
    this.engine = record.engine;
    this.circuits = record.circuits;
    this.securityBits = securityBits(record.circuits, record.engine);
    Object.freeze(this);
  }

  /** This is a getter so that logging the computation does not show the credentials. */
  get credentials() {
    return this.#credentials;
  }

  async version() {
    const [generator, cloud] = this.#agreement.sites;
    const before = (await this.#agreement.read(cloud)).version;
    const middle = (await this.#agreement.read(generator)).version;
    const after = before === middle ? before : (await this.#agreement.read(cloud)).version;
    // The generator commits first, and the cloud follows before the next attempt starts.
    const lead = this.engine === "authenticated" ? MAX_GROUP : 1;
    if (middle < before || middle > after + lead) {
      throw new Untrusted(
        `the sites disagree on the state's version: the generator says ${middle}, ` +
          `and the cloud ${before}`,
      );
    }
    return Math.min(middle, after);
  }

  async status() {
    const both = await this.#agreement.readBoth();
    const ranks = both.map(({ status }) => records.STATUSES.indexOf(status));
    return records.STATUSES[Math.max(...ranks)];
  }

  async reason() {
    const both = await this.#agreement.readBoth();
    const said = both.map(
      ({ reason }, k) => reason && `the ${this.#agreement.sites[k].role} says: ${reason}`,
    );
    return said.filter(Boolean).join("; ");
  }

  members() {
    return allMembers(this.#agreement);
  }

  agreedMembers() {
    return agreedMembers(this.#agreement);
  }

  /** @param {string} program @param {WaitOptions} options */
  async run(program, inputs = {}, options = {}) {
    const plan = this.#planOfRun(program, inputs);
    await this.#refuseSecondRun(plan.program);
    return this.#run(plan, options);
  }

  /** @param {string} program @param {SubmitOptions} options */
  async submit(program, inputs = {}, options = {}) {
    checkOptions(options, ["saveAs", "timeoutMs"]);
    checkTimeout(options.timeoutMs);
    const [agreement, plan] = [this.#agreement, this.#planOfRun(program, inputs)];
    const history =
      "saveAs" in options ? await save(this.#slot(options.saveAs), agreement, plan) : undefined;
    this.#runSeen ||= plan.program.stages.length > 1;
    const core = Ticket.newCore(agreement, plan, history);
    await drive(core[history ? "submitSaved" : "submit"](new Deadline(options.timeoutMs)));
    return core.ticket;
  }

  /** @param {string} name */
  async loadTicket(name) {
    const loaded = await load(this.#slot(name), this.#agreement);
    if (!loaded) return null;
    this.#runSeen ||= loaded.plan.program.stages.length > 1;
    return new Ticket(loaded.agreement, loaded.plan, loaded.history);
  }

  /** @param {string} name */
  async forgetTicket(name) {
    await this.#slot(name).remove();
  }

  /** @param {string} name */
  async begin(name) {
    const program = this.#runnable(name);
    await this.#refuseSecondRun(program);
    return new Steps(this.#agreement, program);
  }

  /** @param {WaitOptions} options */
  async resume(inputs = {}, options = {}) {
    const { id: run, stage, program: name } = await this.#settledRun();
    this.#runSeen = true;
    const program = this.manifest.programs.find((each) => each.name === name);
    if (!program || stage < 1 || stage >= program.stages.length) {
      throw new Untrusted("the sites say that a run is at a stage which the application lacks");
    }
    const past = inputNames(program.stages.slice(0, stage));
    const encoded = encodeInputs(program.stages.slice(stage), inputs, past);
    return this.#run(new Plan(program, encoded, run, stage), options);
  }

  async cancelRun() {
    const runs = (await this.#agreement.readBoth()).flatMap(({ run }) => run ?? []);
    // A run that one site makes up must not keep the real one from ending at the other.
    const ours = runs.filter(({ member }) => member === this.member || this.user === this.owner);
    if (runs.length && !ours.length) {
      throw forbidden(`the open run is member ${runs[0].member}'s, and not yours to cancel`);
    }
    const ids = [...new Set(ours.map(({ id }) => id))];
    await allOrFirstError(ids.map((id) => this.#agreement.endRun(id)));
    return runs.length > 0;
  }

  /** @param {Plan} plan @param {WaitOptions} options */
  #run(plan, options) {
    checkWaitOptions(options);
    return drive(Ticket.newCore(this.#agreement, plan).run(options));
  }

  /** @param {unknown} name */
  #slot(name) {
    return ticketSlot(this.#agreement, this.#storage, name);
  }

  /** @param {string} name @param {unknown} values */
  #planOfRun(name, values) {
    const program = this.#runnable(name);
    return new Plan(program, encodeInputs(program.stages, values));
  }

  /** Finds a program, which only a member may run. @param {string} name */
  #runnable(name) {
    const program = findProgram(this.manifest, name);
    if (this.member !== null) return program;
    throw forbidden(`${this.user} is not a member of this computation`);
  }

  /** This member's open run if either site shows one, so that neither can hide it. */
  async #ownRun() {
    const runs = (await this.#agreement.readBoth()).map(({ run }) => run);
    return runs.find((run) => run?.member === this.member) ?? null;
  }

  /** A second run would wait for the open one, which only this member can end.
   * @param {Program} program */
  async #refuseSecondRun(program) {
    const isStaged = program.stages.length > 1;
    if (!isStaged && !this.#runSeen) return;
    const driven = new Set(this.#agreement.drivenRuns);
    const run = await this.#ownRun();
    this.#runSeen = isStaged || run !== null;
    if (run && !driven.has(run.id) && !this.#agreement.drivenRuns.has(run.id)) {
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
    for (const deadline = new Deadline(CANCEL_MS); ; await deadline.pause()) {
      const inFlight = await this.#cancelSessions(first.id);
      const [one, other] = (await this.#agreement.readBoth()).map(({ run }) => run);
      if (!one && !other) throw new PartialGCError("your run has just finished or ended");
      if (!inFlight && other && JSON.stringify(one) === JSON.stringify(other)) {
        if (other.id === first.id && other.member === this.member) return other;
        throw new PartialGCError("you have no open run to resume: another run is open");
      }
      if (!deadline.passed) continue;
      if (inFlight)
        throw new PartialGCError("the run's last session is still under way; try again");
      throw new Untrusted("the sites disagree on your open run; cancelRun() drops it");
    }
  }

  /** @param {string} run @returns {Promise<boolean>} whether any was open */
  async #cancelSessions(run) {
    const path = `${this.#agreement.path}/sessions`;
    let found = false;
    for (const site of this.#agreement.sites) {
      const sessions = await site.items(path, records.session, { run });
      for (const { id } of sessions.filter(records.isOpen)) {
        found = true;
        await site.request("DELETE", `${path}/${id}`);
      }
    }
    return found;
  }
}
