/** The requests that the crate in `wasm/` takes, and what it answers. */

export interface Position {
  row: number;
  col: number;
}

export interface Finding {
  severity: "error" | "warning";
  message: string;
  position: Position | null;
}

/** The lines are null if the editor holds JSON. */
export interface BlockOutline {
  /** The index of the block's label or first instruction in its function. */
  index: number;
  first: number | null;
  last: number | null;
}

export interface FunctionOutline {
  name: string;
  line: number | null;
  blocks: BlockOutline[];
}

export interface Checked {
  findings: Finding[];
  omitted: number;
  /** Null after a syntax error. */
  functions: FunctionOutline[] | null;
}

export type Analysis = "dominators" | "frontiers" | "loops" | "live";

export interface Section {
  name: string;
  offset: number;
  size: number;
  padding: number;
}

export interface FunctionRecord {
  name: string;
  defined: boolean;
  offset: number;
  size: number;
  instructions: number;
  sections: Section[];
}

export interface Layout {
  header: { format_version: number; code_version: number; length: number; defined: number };
  instructions: number;
  bytes_per_instruction: number | null;
  functions: FunctionRecord[];
}

export type Form = "text" | "json" | "flat";

/** How far a run has got. `output` is what it has printed since the last report. */
export interface RunProgress {
  output: string;
  steps: number;
  position: Position | null;
}

export type Motion =
  | "stay"
  | "step"
  | "next"
  | "finish"
  | "continue"
  | "reverseStep"
  | "reverseNext"
  | "reverseFinish"
  | "reverseContinue"
  | { goto: number };

export interface Frame {
  function: string;
  index: number;
  position: Position | null;
  instruction: string | null;
}

export interface Variable {
  name: string;
  value: string | null;
}

export interface HeapBlock {
  number: number;
  size: number;
  position: Position | null;
  /** The offset of the first of `cells`. A cell that was never written is null. */
  start: number;
  cells: (string | null)[];
}

/** Which part of a large state to show: one frame's variables, and a page of each block's cells. */
export interface Focus {
  frame: number;
  starts: [block: number, offset: number][];
}

export interface Paused {
  step: number;
  /** The explanation, if the run fails here. */
  failure: string | null;
  /** The end of what has been printed so far. */
  output: string;
  frames: Frame[];
  omittedFrames: number;
  variables: Variable[];
  shadows: Variable[];
  speculations: number;
  heap: HeapBlock[];
  omittedBlocks: number;
}

export type Subject =
  { variable: string } | { shadow: string } | { cell: { block: number; offset: number } };

/** One line of the answer to `why`. Those that follow with a greater depth explain it. */
export interface Reason {
  depth: number;
  text: string;
  step: number | null;
  position: Position | null;
}

export interface Side {
  source: string;
  written: number;
  /** Null if the run fails. */
  executed: number | null;
}

export interface Applied {
  before: Side;
  after: Side;
  /** What is wrong, or null if the pass is right on this program. */
  verdict: string | null;
  report: string;
  /** The step of the original's run at which the two part. */
  step: number | null;
  stderr: string;
}

export type Feature = "memory" | "float" | "char" | "ssa" | "phi" | "speculation";

export type FuzzProgress =
  | { phase: "testing"; done: number; total: number }
  | { phase: "shrinking"; from: number; to: number };

export interface Fuzzed {
  passed: number;
  /** How much the pass changed the programs that it got right. */
  changes: string;
  bug: { report: string; source: string; args: string } | null;
}

export interface Invocation {
  source: string;
  args: string;
}

interface Command<Request, Reply, Progress = never> {
  request: Request;
  reply: Reply;
  progress: Progress;
}

export interface Commands {
  check: Command<{ source: string }, Checked>;
  graph: Command<
    { source: string; function: string; show: Analysis[]; heat: string | null },
    { svg: string; note: string | null }
  >;
  layout: Command<{ source: string }, Layout>;
  open: Command<{ name: string; bytes: number[] }, Invocation & { note: string | null }>;
  convert: Command<{ source: string; form: Form }, string | number[]>;
  run: Command<Invocation, { steps: number; failure: string | null }, RunProgress>;
  debug: Command<Invocation, { total: number }>;
  move: Command<{ motion: Motion; breakpoints: number[]; focus: Focus }, Paused>;
  why: Command<{ subject: Subject }, Reason[]>;
  applyPass: Command<Invocation & { script: string }, Applied>;
  fuzz: Command<
    { script: string; runs: number; seed: number; features: Feature[] },
    Fuzzed,
    FuzzProgress
  >;
}

/** A request to run the user's pass once, for at most `seconds`. */
export interface PassInput {
  script: string;
  json: string;
  args: string[];
  seconds: number;
}

export interface PassOutput {
  ending: "finished" | "failed" | "timedOut" | "flooded";
  stdout: string;
  stderr: string;
}

/** What a worker tells the page. Each request ends with one of the first three. */
export type WorkerMessage =
  | { kind: "reply"; value: unknown }
  | { kind: "refusal"; text: string }
  | { kind: "crash"; text: string }
  | { kind: "progress"; value: unknown }
  /** Unless the worker says more within `seconds`, it is stuck, for the reason `text`. */
  | { kind: "deadline"; seconds: number; text: string }
  | { kind: "alive" };
