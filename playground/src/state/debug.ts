/** Debugging the program. The session itself lives in a worker. */

import { batch, computed, signal } from "@preact/signals";

import { connect } from "../engine/connect";
import { Engine, latestOnly, messageOf, Stopped } from "../engine/engine";
import type { Focus, Motion, Paused, Reason, Subject } from "../engine/protocol";
import { breakpoints, tab } from "./view";
import { args, program } from "./work";

export interface Session {
  /** The number of steps in the whole run. */
  total: number;
  focus: Focus;
  paused: Paused;
}

const engine = new Engine(connect);

export const session = signal<Session | null>(null);
/** Why there is no session, if one was wanted. */
export const trouble = signal<string | null>(null);
export const answer = signal<{ question: string; reasons: Reason[] } | null>(null);

const requests = signal(0);
export const isDebuggerBusy = computed(() => requests.value > 0);

/** The frame whose variables are shown. */
export const shownFrame = computed(() => session.value?.paused.frames[session.value.focus.frame]);

/** Runs `task`, and ends the session if it fails. */
async function attempt(task: () => Promise<void>): Promise<void> {
  requests.value++;
  try {
    await task();
  } catch (error) {
    if (error instanceof Stopped) return;
    endDebugging();
    trouble.value = messageOf(error);
  } finally {
    requests.value--;
  }
}

async function moveWith(motion: Motion, focus: Focus, total: number): Promise<void> {
  const paused = await engine.call("move", { motion, breakpoints: breakpoints.value, focus });
  session.value = { total, focus, paused };
}

/** Starts a session at `step`, or at the end if the run is shorter. */
export function startDebugging(step = 0): void {
  endDebugging();
  tab.value = "debug";
  void attempt(async () => {
    const { total } = await engine.call("debug", { source: program.value, args: args.value });
    await moveWith({ goto: Math.min(step, total) }, { frame: 0, starts: [] }, total);
  });
}

export function endDebugging(): void {
  engine.restart();
  batch(() => {
    session.value = trouble.value = answer.value = null;
  });
}

export function move(motion: Motion, change: Partial<Focus> = { frame: 0 }): Promise<void> {
  if (!session.value) return Promise.resolve();
  const { focus, total } = session.value;
  return attempt(() => moveWith(motion, { ...focus, ...change }, total));
}

/** Goes to a step. A slider asks faster than a long run can answer. */
export const seek = latestOnly((step: number) => move({ goto: step }));

export function askWhy(question: string, subject: Subject): void {
  void attempt(async () => {
    answer.value = { question, reasons: await engine.call("why", { subject }) };
  });
}

// A session is of one text and one set of arguments.
program.subscribe(endDebugging);
args.subscribe(endDebugging);
