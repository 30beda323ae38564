/** Testing the user's pass. Nothing here runs until the user presses Apply or Fuzz. */

import { signal } from "@preact/signals";

import { Engine, messageOf, Stopped } from "../engine/engine";
import type { Applied, Feature, Fuzzed, FuzzProgress } from "../engine/protocol";
import { connect } from "../python/connect";
import type { Work } from "./link";
import { link, replaceWork, work } from "./work";

export type Test =
  | { kind: "busy"; progress: FuzzProgress | null }
  | { kind: "applied"; work: Work; result: Applied }
  | { kind: "fuzzed"; seed: number; result: Fuzzed }
  | { kind: "stopped" }
  | { kind: "refused"; message: string };

const engine = new Engine(connect);

export const test = signal<Test | null>(null);
export const features = signal<Feature[]>(["memory", "float"]);
export const runs = signal("1000");
/** Empty for a random seed. */
export const seed = signal("");

async function perform(task: () => Promise<Test>): Promise<void> {
  if (test.value?.kind === "busy") return;
  test.value = { kind: "busy", progress: null };
  const result = await task().catch((error: unknown): Test =>
    error instanceof Stopped ? { kind: "stopped" } : { kind: "refused", message: messageOf(error) },
  );
  if (test.peek()?.kind === "busy") test.value = result;
}

export function applyPass(): void {
  void perform(async () => {
    const applied = work.value;
    const request = { source: applied.program, args: applied.args, script: applied.pass };
    return { kind: "applied", work: applied, result: await engine.call("applyPass", request) };
  });
}

function wholeNumber(text: string, name: string, least: number): number {
  const number = /^\d+$/.test(text.trim()) ? Number(text) : NaN;
  if (Number.isSafeInteger(number) && number >= least) return number;
  throw new Error(`${name} must be a whole number, from ${String(least)} to 2^53 - 1.`);
}

export function fuzzPass(): void {
  void perform(async () => {
    const isRandom = seed.value.trim() === "";
    const request = {
      script: work.value.pass,
      runs: wholeNumber(runs.value, "The number of programs", 1),
      seed: isRandom ? Math.floor(Math.random() * 1e6) : wholeNumber(seed.value, "The seed", 0),
      features: features.value,
    };
    const result = await engine.call("fuzz", request, (progress) => {
      test.value = { kind: "busy", progress };
    });
    return { kind: "fuzzed", seed: request.seed, result };
  });
}

export function stopPass(): void {
  engine.stop();
}

/** Puts the small program that fuzzing found in the editor, and shows what the pass does to it. */
export function openCase({ source, args }: { source: string; args: string }): void {
  replaceWork({ program: source, args }, "Opened the small program that the pass breaks.");
  applyPass();
}

// One owner's pass leaves neither results nor changes to Python for the next.
link.subscribe(() => {
  engine.restart();
  test.value = null;
});
