/**
 * The program, its arguments and the pass, and where they are kept.
 *
 * The user's own work is in local storage. While the address has a fragment, the page shows that
 * link's work instead, and keeps edits to it apart, for this tab alone.
 */

import { batch, computed, effect, signal } from "@preact/signals";

import { messageOf } from "../engine/engine";
import { EXAMPLES, FIRST_EXAMPLE, FOLDING_PASS } from "../examples";
import { fromFragment, parseWork, type Work } from "./link";
import { complain, dismissInfo, notice } from "./notice";
import { recall, remember } from "./storage";

export const program = signal("");
export const args = signal("");
export const pass = signal("");
export const work = computed<Work>(() => ({
  program: program.value,
  args: args.value,
  pass: pass.value,
}));

/** The fragment of the link that is being shown, if one is. */
export const link = signal<string | null>(null);
/** Counts the times that another program has been put in the editor. */
export const programsOpened = signal(0);

/** Only edits are saved. Saving what was merely loaded could overwrite the work of another tab. */
let unedited = work.peek();

function show(next: Work): void {
  batch(() => {
    program.value = next.program;
    args.value = next.args;
    pass.value = next.pass;
    programsOpened.value++;
  });
}

function load(next: Work, fragment: string | null): void {
  batch(() => {
    link.value = fragment;
    show(next);
    unedited = work.peek();
  });
}

function ownWork(): Work {
  const { program, args } = FIRST_EXAMPLE;
  return parseWork(recall("localStorage", "work")) ?? { program, args, pass: FOLDING_PASS };
}

function save(): void {
  const [json, fragment] = [JSON.stringify(work.peek()), link.peek()];
  const isSaved =
    fragment === null
      ? remember("localStorage", "work", json)
      : remember("sessionStorage", fragment, json);
  if (!isSaved) complain("The browser would not save this work, so a reload will lose it.");
}

async function followAddress(): Promise<void> {
  const fragment = location.hash;
  notice.value = null;
  try {
    if (fragment === "") {
      load(ownWork(), null);
      return;
    }
    const linked = parseWork(recall("sessionStorage", fragment)) ?? (await fromFragment(fragment));
    if (fragment === location.hash) load(linked, fragment);
  } catch (error) {
    history.replaceState(null, "", location.pathname + location.search);
    load(ownWork(), null);
    complain(`${messageOf(error)} Your own work is shown instead.`);
  }
}

/** Loads what the address names, and from then on saves each edit. */
export async function startWork(): Promise<void> {
  await followAddress();
  addEventListener("hashchange", () => void followAddress());
  effect(() => {
    if (work.value === unedited) return;
    dismissInfo();
    save();
  });
}

/** The work that was last replaced, unless it was only an example. It survives a reload. */
export const earlierWork = signal(parseWork(recall("localStorage", "earlier")));

function isExample({ program, pass }: Work): boolean {
  return pass === FOLDING_PASS && EXAMPLES.some((example) => example.program === program);
}

/** Replaces a part of the work, says so with `text`, and offers to bring back what was there. */
export function replaceWork(part: Partial<Work>, text: string): void {
  const earlier = work.peek();
  if (link.peek() === null && !isExample(earlier)) {
    earlierWork.value = earlier;
    remember("localStorage", "earlier", JSON.stringify(earlier));
  }
  show({ ...earlier, ...part });
  const perform = (): void => {
    show(earlier);
    dismissInfo();
  };
  notice.value = { tone: "info", text, action: { label: "Undo", perform } };
}

export function leaveLink(): void {
  history.pushState(null, "", location.pathname + location.search);
  notice.value = null;
  load(ownWork(), null);
}

/** Makes the link's work the user's own. */
export function keepLink(): void {
  const linked = work.peek();
  leaveLink();
  replaceWork(linked, "The link's work has replaced your own.");
}
