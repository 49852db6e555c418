// PartialGC's evaluator, for browsers and Node 20. docs/browser.md is the guide.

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
}

export interface WaitOptions {
  /** For all stages together. Without it, each stage has five minutes. */
  timeoutMs?: number;
  /** Called with the stages that are done and the stages in all. */
  onProgress?: (done: number, total: number) => void;
}

/** An integer of up to 53 bits comes back as a number, and a wider one always as a bigint. */
export type Value = boolean | number | bigint | string | Uint8Array | Value[] | Values;
export interface Values {
  [name: string]: Value;
}

/** Any integer may be given as a bigint, and an array as a typed array. */
export type Input = Value | ArrayLike<Input> | Inputs;
export interface Inputs {
  readonly [name: string]: Input;
}

/** One user's connection to a pair of sites. */
export class Client {
  constructor(access: { generator: SiteAccess; cloud: SiteAccess });
  /** A computation that two paired sites define alike. */
  open(id: string, options?: OpenOptions): Promise<Computation>;
}

export interface Computation {
  readonly id: string;
  /** The application's hash, which is that of `manifest`. */
  readonly application: string;
  readonly manifest: Manifest;
  readonly owner: string;
  /** The tokens' user. */
  readonly user: string;
  /** The user's number, which programs see as `run.caller`. Null for a mere operator. */
  readonly member: number | null;
  readonly circuits: number;
  readonly securityBits: number;

  /** The number of sessions that have committed at both sites. */
  version(): Promise<number>;
  /** The graver of the two, if the sites differ. */
  status(): Promise<"active" | "paused" | "closed" | "aborted">;
  /** Names by number, of those whom both sites list alike. */
  members(): Promise<Map<number, string>>;

  /** Run all of a program's stages. A time-out cancels, and its error says whether it counted. */
  run(program: string, inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** Hand the first stage to the sites, and do not wait for it. */
  submit(program: string, inputs?: Inputs): Promise<Ticket>;
  /** Run a program stage by stage. Other sessions wait from its first stage until its end. */
  begin(program: string): Promise<Steps>;
  /** Finish this member's open run. Stages that are done take no inputs and give no outputs. */
  resume(inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** End the open run, if it is this member's or this is the owner. False if there is none. */
  cancelRun(): Promise<boolean>;
}

/** A claim on one result. It lives in memory only. */
export interface Ticket {
  /** In the bodies of requests to both sites; HTTP headers aside. */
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
  /** The bytes between the two sites, by the cloud's word. */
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
  /** Run the next stage on its own inputs, and give its outputs. */
  next(inputs?: Inputs, options?: WaitOptions): Promise<Values>;
  /** End the run, which then leaves the state as it was. Does nothing once it is done. */
  cancel(): Promise<void>;
}

export type Type =
  | { readonly kind: "bit" }
  | { readonly kind: "uint" | "int" | "bytes" | "text"; readonly n: number }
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
  readonly evaluator_outputs: readonly Field[];
  readonly generator_outputs: readonly Field[];
  readonly loads: readonly string[];
  readonly saves: readonly string[];
}

export interface Program {
  readonly name: string;
  readonly owner_only: boolean;
  readonly stages: readonly Stage[];
}

export interface Manifest {
  readonly name: string;
  readonly max_members: number;
  readonly state: readonly Field[];
  readonly carries: readonly Field[];
  readonly programs: readonly Program[];
}

/** The base of every error that the module throws. */
export class PartialGCError extends Error {}

/** An input, option, URL or token is malformed. Nothing was submitted. */
export class InvalidValue extends PartialGCError {}

/** What the sites said is malformed, inconsistent or not what was expected. */
export class Untrusted extends PartialGCError {}

/** An output's MAC, or the split proof, does not verify: a server is at fault. */
export class BadOutput extends PartialGCError {
  /** These two are as in `SessionError`, and there if it is about a session. */
  readonly ticket?: Ticket;
  readonly counted?: boolean | null;
}

/** This member has a run that is part-way through its stages. Resume it or cancel it. */
export class RunOpen extends PartialGCError {}

/** A site is down, overloaded or silent, or does not allow the page's origin. */
export class Unreachable extends PartialGCError {
  constructor(message: string, role: Role);
  readonly role: Role;
}

/** A site turned a request down. `status` is the HTTP status and `code` the problem's. */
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
  constructor(message: string, ticket: Ticket, status: string);
  /** "rejected", "failed", "cancelled", "expired" or "aborted". */
  readonly status: string;
}

/** The time ran out. The message says what was being waited for. */
export class Timeout extends SessionError {}
