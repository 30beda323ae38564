/** The one message that the page shows above everything else. */

import { signal } from "@preact/signals";

import { messageOf } from "../engine/engine";

export interface Notice {
  tone: "info" | "error";
  text: string;
  action?: { label: string; perform: () => void };
}

export const notice = signal<Notice | null>(null);

export function complain(error: unknown): void {
  notice.value = { tone: "error", text: messageOf(error) };
}

/** Takes the notice away once the user has moved on, unless it is an error. */
export function dismissInfo(): void {
  if (notice.peek()?.tone === "info") notice.value = null;
}
