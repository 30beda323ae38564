/** Running the program. */

import { signal } from "@preact/signals";

import { connect } from "../engine/connect";
import { Engine, messageOf, Stopped } from "../engine/engine";
import type { Position, RunProgress } from "../engine/protocol";
import type { Work } from "./link";
import { programsOpened, work } from "./work";

export interface Run {
  /** What was run. */
  work: Work;
  /** `refused` means that the program did not get to run, or that its worker died. */
  status: "running" | "finished" | "failed" | "refused" | "stopped";
  output: string;
  steps: number;
  position: Position | null;
  /** Why it failed or was refused. */
  message: string;
  milliseconds: number;
}

const engine = new Engine(connect);

export const run = signal<Run | null>(null);

export async function startRun(): Promise<void> {
  engine.stop();
  const started = performance.now();
  let own: Run = {
    work: work.value,
    status: "running",
    output: "",
    steps: 0,
    position: null,
    message: "",
    milliseconds: 0,
  };
  run.value = own;
  const update = (change: Partial<Run>): void => {
    if (run.value !== own) return;
    run.value = own = { ...own, ...change, milliseconds: performance.now() - started };
  };
  const onProgress = (progress: RunProgress): void => {
    update({ ...progress, output: own.output + progress.output });
  };
  try {
    const request = { source: own.work.program, args: own.work.args };
    const { steps, failure } = await engine.call("run", request, onProgress);
    update({ steps, status: failure === null ? "finished" : "failed", message: failure ?? "" });
  } catch (error) {
    if (error instanceof Stopped) update({ status: "stopped" });
    else update({ status: "refused", message: messageOf(error) });
  }
}

export function stopRun(): void {
  engine.stop();
}

export function forgetRun(): void {
  engine.stop();
  run.value = null;
}

programsOpened.subscribe(forgetRun);
