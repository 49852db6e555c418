// PartialGC's evaluator, for browsers and Node 20. docs/users/browser.md is the guide.

export type Role = "generator" | "cloud";

export interface SiteAccess {
  /** HTTPS, or HTTP on loopback. */
  url: string;
  token: string;
}

export interface OpenOptions {
  /** The application's hash. Without it, the program is whatever both sites say that it is. */
  expect?: string;
  /** Accept semi-honest mode, or less than 40 bits of security. */
  allowWeak?: boolean;
  /** Where tickets are saved, and a join until it has finished. Both are secret. */
  storage?: Storage;
}

/** As `localStorage` and `sessionStorage`, but each method may give a promise. */
export interface Storage {
  getItem(key: string): string | null | undefined | Promise<string | null | undefined>;
  setItem(key: string, text: string): unknown;
  removeItem(key: string): unknown;
}

export interface JoinOptions extends OpenOptions {
  /** How long to try while others are joining too, or a site is busy. A minute by default. */
  timeoutMs?: number;
}

export interface SubmitOptions {
  /**
   * Save the ticket under this name, before anything is sent. `RunOpen` if the name is in use.
   * Once it is saved, `submit` gives the ticket whatever the sites do, and `result` goes on.
   */
  saveAs?: string;
  /** How long to go on asking a site that says it is busy. Five minutes by default. */
  timeoutMs?: number;
}

export interface WaitOptions {
  /**
   * The time for all stages together. Without it each has five minutes, which start anew whenever
   * its session moves up the queue.
   */
  timeoutMs?: number;
  /** Called with the stages that are done and the stages in all. */
  onProgress?: (done: number, total: number) => void;
  /** Called when the ticket's `place` changes. */
  onPlace?: (place: number | null) => void;
}

/**
 * An integer of up to 53 bits comes back as a number, and a wider one always as a bigint.
 * A `Fixed` comes back as the nearest number.
 */
export type Value = boolean | number | bigint | string | Uint8Array | Value[] | Values;
export interface Values {
  [name: string]: Value;
}

/** Any integer or `Fixed` may be given as a bigint, and an array as a typed array. */
export type Input = Value | ArrayLike<Input> | Inputs;
export interface Inputs {
  readonly [name: string]: Input;
}

/** One user's connection to a pair of sites. */
export class Client {
  constructor(access: { generator: SiteAccess; cloud: SiteAccess });
  /** A computation that two paired sites define alike. */
  open(id: string, options?: OpenOptions): Promise<Computation>;
  /** A saved ticket or null, even if a site was restored to before an upgrade and `open` fails. */
  loadTicket(id: string, name: string, options: { storage: Storage }): Promise<Ticket | null>;
}

/**
 * Become a guest at both sites. `invitation` is its text, or a link with that in its fragment.
 * `name` is any text of 1 to 200 characters. After an error, the same call goes on where it stopped.
 */
export function join(invitation: string, name: string, options?: JoinOptions): Promise<Computation>;

/** A guest's way back in, with the `credentials` that `join` gave in either language. */
export function connect(credentials: string, options?: OpenOptions): Promise<Computation>;

/** As `Client.loadTicket`, for a guest. */
export function loadTicket(
  credentials: string,
  name: string,
  options: { storage: Storage },
): Promise<Ticket | null>;

/** What an invitation's text says, without asking a site. */
export function readInvitation(invitation: string): Promise<Invitation>;

/** What a guest's credentials say, without their tokens and without asking a site. */
export function readCredentials(
  credentials: string,
): Promise<Omit<Invitation, "uses"> & { readonly member: number }>;

export interface Invitation {
  /** The computation's id. */
  readonly computation: string;
  readonly uses: number;
  /** The sites' URLs. */
  readonly generator: string;
  readonly cloud: string;
}

export interface Computation {
  readonly id: string;
  /** The owner's text, for people. Empty unless both sites give the same. */
  readonly label: string;
  /** The application's hash, which is that of `manifest`. */
  readonly application: string;
  /** The hashes that it had before its upgrades, oldest first. */
  readonly pastApplications: readonly string[];
  /** A guest's secret, for `connect`. Null if it was opened by a `Client`. */
  readonly credentials: string | null;
  readonly manifest: Manifest;
  readonly owner: string;
  /** The tokens' user. A guest's is `guest:`, the id's hex digits, `:` and its number. */
  readonly user: string;
  /** The user's number, which programs see as `run.caller`. Null for a mere operator. */
  readonly member: number | null;
  readonly engine: "cut-and-choose" | "authenticated";
  readonly circuits: number;
  readonly securityBits: number;

  /** The number of sessions that have committed at both sites. */
  version(): Promise<number>;
  /** If the sites differ, this is the later of their two statuses in this list. */
  status(): Promise<"active" | "paused" | "closed" | "aborted">;
  /** What the sites say of why it is not active, such as that they have diverged. Else "". */
  reason(): Promise<string>;
  /**
   * Names by number. Rejects with `Untrusted` unless both sites list the same. A guest's name is
   * any text, with its number added if an account or a lower number has that name.
   */
  members(): Promise<Map<number, string>>;
  /** Those of the members that both sites name alike at this moment. A site can hide others. */
  agreedMembers(): Promise<Map<number, string>>;

  /**
   * Run all of a program's stages. A time-out cancels, and its error says whether it counted.
   * Like every call that gives outputs, it rejects with `Declined` if a requirement is not met.
   */
  run(program: string, inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** Hand the first stage to the sites, and do not wait for it. */
  submit(program: string, inputs?: Inputs, options?: SubmitOptions): Promise<Ticket>;
  /** This member's ticket of that name, or null. One from before an upgrade still opens. */
  loadTicket(name: string): Promise<Ticket | null>;
  /** Take a ticket out of the storage, though it may count. Use it if its end stays unknown. */
  forgetTicket(name: string): Promise<void>;
  /** Run a program stage by stage. Other sessions wait from its first stage until its end. */
  begin(program: string): Promise<Steps>;
  /** Finish this member's open run. Stages that are done take no inputs and give no outputs. */
  resume(inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** End the open run, if it is this member's or this is the owner. False if there is none. */
  cancelRun(): Promise<boolean>;
}

/** A claim on one result. A saved one leaves the storage once it has given a result or an end. */
export interface Ticket {
  readonly program: string;
  /** The inputs as they were encoded, so a `Fixed` is rounded. */
  readonly inputs: Values;
  /** Its position in the cloud's queue, from 1, as the cloud last said. Null if not waiting. */
  readonly place: number | null;
  /** The bytes in the bodies of requests to both sites, without HTTP headers. */
  readonly bytesSent: number;
  readonly bytesReceived: number;
  /** One for each stage whose output has been verified. */
  readonly receipts: Receipt[];
  /** Wait for the verified outputs, submitting any further stages. A time-out cancels nothing. */
  result(options?: WaitOptions): Promise<Values>;
  /** True if it will never count, and false if it has counted. */
  cancel(): Promise<boolean>;
}

/** What the sites were given. The two halves together reveal the input and open the output. */
export interface Receipt {
  readonly header: Header;
  readonly generatorHalf: Uint8Array;
  readonly cloudHalf: Uint8Array;
  /** The bytes between the two sites, as the cloud reports them. */
  readonly linkBytes: number;
}

export interface Header {
  readonly version: number;
  readonly computation: string;
  readonly definition: string;
  readonly program: string;
  readonly stage: number;
  readonly run: string;
  /** The public inputs, in base64. */
  readonly public: string;
  readonly session: string;
  readonly evaluator: string;
  readonly member: number;
}

export interface Steps {
  /** The next stage, from 0. */
  readonly stage: number;
  readonly done: boolean;
  /**
   * Run the next stage on its own inputs, and give its outputs. After a call that left it unknown
   * whether the stage counted, this first finds that out. Before it rejects with `Declined`, it
   * runs the remaining stages on zeros, unless one of them takes a public input.
   */
  next(inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** End the run, which then leaves the state as it was. Does nothing once it is done. */
  cancel(): Promise<void>;
}

export type Type =
  | { readonly kind: "bit" }
  | { readonly kind: "uint" | "int" | "bytes" | "text"; readonly n: number }
  | { readonly kind: "fixed"; readonly bits: number; readonly fraction: number }
  | { readonly kind: "array"; readonly item: Type; readonly n: number }
  | { readonly kind: "record"; readonly fields: readonly Field[] };

export interface Field {
  readonly name: string;
  readonly type: Type;
}

export interface Stage {
  readonly ands: number;
  readonly public_inputs: readonly Field[];
  readonly evaluator_inputs: readonly Field[];
  readonly generator_inputs: readonly Field[];
  /** In a program with `messages` these include "run.declined", which no result shows. */
  readonly evaluator_outputs: readonly Field[];
  readonly generator_outputs: readonly Field[];
  readonly loads: readonly string[];
  readonly saves: readonly string[];
  /** Whether it reads the servers' time. */
  readonly now?: boolean;
  readonly random_bits?: number;
}

export interface Table extends Field {
  readonly key: Type;
}

/** One of a program's rows, which its stages load and save under `name`. */
export interface Reference {
  readonly name: string;
  readonly table: string;
  /** The key is `width` bits from `start` of this public input, or with "" of the caller's number. */
  readonly input: string;
  readonly start: number;
  readonly width: number;
  /** The key in base64, if `width` is 0. */
  readonly value: string;
}

export interface Program {
  readonly name: string;
  readonly owner_only: boolean;
  readonly stages: readonly Stage[];
  readonly rows?: readonly Reference[];
  /** The reasons for which a run may be declined. */
  readonly messages?: readonly string[];
}

/** An optional key, here or in a part, is left out where it would be false, 0 or empty. */
export interface Manifest {
  readonly name: string;
  readonly max_members: number;
  readonly state: readonly Field[];
  readonly carries: readonly Field[];
  readonly programs: readonly Program[];
  readonly tables?: readonly Table[];
  readonly upgradable?: boolean;
}

/** The base of every error that the module throws. */
export class PartialGCError extends Error {}

/** An input, option, URL or token is malformed. Nothing was submitted. */
export class InvalidValue extends PartialGCError {
  constructor(message?: string, code?: string);
  /** "cut-short" or "mistyped" for such an invitation or credentials. Else "". */
  readonly code: string;
}

/** What the sites said is malformed, inconsistent or not what was expected. */
export class Untrusted extends PartialGCError {
  constructor(message?: string, code?: string);
  /** "upgraded" if `expect` is one of the computation's past applications. Else "". */
  readonly code: string;
}

/** An output's MAC, or the split proof, does not verify: a server is at fault. */
export class BadOutput extends PartialGCError {
  /** An error about a session has `ticket` and `counted`, as a `SessionError` does. */
  readonly ticket?: Ticket;
  readonly counted?: boolean | null;
}

/**
 * A `run.require` of the program was not met, so the run changed nothing. `message` is that of the
 * first such. To the sites the run succeeded, and only its caller knows better.
 */
export class Declined extends PartialGCError {}

/** This member has a run that is part-way through its stages, or a saved ticket of that name. */
export class RunOpen extends PartialGCError {}

/** A site is down, overloaded or silent, or does not allow the page's origin. */
export class Unreachable extends PartialGCError {
  constructor(message: string, role: Role, retryAfterMs?: number | null);
  readonly role: Role;
  /** The wait that a busy site asked for, if there was no time left for it. */
  readonly retryAfterMs: number | null;
}

/**
 * A site turned a request down. `status` is the HTTP status and `code` the problem's, such as
 * "invitation-used-up", "invitation-expired", "invitation-revoked", "upgraded", "diverged",
 * "over-quota" or "pruned".
 */
export class Refused extends PartialGCError {
  constructor(message: string, role: Role, status: number, code?: string);
  readonly role: Role;
  readonly status: number;
  readonly code: string;
}

/** A submission gave no result. `cause` is a site's error, if there was one. */
export class SessionError extends PartialGCError {
  constructor(message: string, ticket: Ticket, counted: boolean | null, cause?: unknown);
  /** Its `result()` asks the sites again. */
  readonly ticket: Ticket;
  /** Whether it committed. While this is null, submitting anew could count twice. */
  readonly counted: boolean | null;
}

/** Both sites say that the session ended without commit. */
export class SessionEnded extends SessionError {
  constructor(message: string, ticket: Ticket, status: string, cause?: unknown);
  /** "rejected", "failed", "cancelled", "expired" or "aborted". */
  readonly status: string;
}

/** The time ran out. The message says what was being waited for. */
export class Timeout extends SessionError {}
