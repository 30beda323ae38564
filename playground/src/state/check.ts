/** The findings and the outline of the program, kept up to date as one types. */

import { computed, effect, signal } from "@preact/signals";

import { connect } from "../engine/connect";
import { Engine, latestOnly, messageOf } from "../engine/engine";
import type { Checked, FunctionOutline } from "../engine/protocol";
import { cursorLine } from "./view";
import { program } from "./work";

/** A longer program is drawn only at a pause in typing, since a large picture holds up the page. */
const LONG_SOURCE = 3000;
const PAUSE_MS = 400;

/** Checking has a worker to itself, so that nothing slow is ever ahead of it. */
const engine = new Engine(connect);

export const checked = signal<(Checked & { source: string }) | null>(null);
/** The last text that had no syntax error. The graph stays with it while a line is half typed. */
export const parsed = signal<{ source: string; functions: FunctionOutline[] } | null>(null);

let settling: ReturnType<typeof setTimeout> | undefined;

const check = latestOnly(async (source: string) => {
  const result = await engine.call("check", { source }).catch((error: unknown): Checked => ({
    findings: [{ severity: "error", message: messageOf(error), position: null }],
    omitted: 0,
    functions: null,
  }));
  const { functions } = result;
  if (functions) {
    clearTimeout(settling);
    const show = (): void => {
      parsed.value = { source, functions };
    };
    if (source.length < LONG_SOURCE) show();
    else settling = setTimeout(show, PAUSE_MS);
  }
  checked.value = { ...result, source };
});

export function startChecking(): void {
  effect(() => {
    check(program.value);
  });
}

/** The function that the cursor is in, if any. */
export const functionAtCursor = computed(() =>
  parsed.value?.functions.findLast(({ line }) => line !== null && line <= cursorLine.value),
);

/** The number of the block that the cursor is in, or -1. */
export const blockAtCursor = computed(() => {
  const line = cursorLine.value;
  const blocks = functionAtCursor.value?.blocks ?? [];
  return blocks.findIndex(({ first, last }) => (first ?? 0) <= line && line <= (last ?? 0));
});
