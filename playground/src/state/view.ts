/** What the user is looking at. */

import { effect, signal } from "@preact/signals";

import { recall, remember } from "./storage";

export type Tab = "graph" | "debug" | "pass" | "json" | "flat";

export const tab = signal<Tab>("graph");

/** The line of the cursor in the program's editor. */
export const cursorLine = signal(1);
/** The lines that have a breakpoint. The editor keeps them with their text. */
export const breakpoints = signal<number[]>([]);

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const chosenTheme = recall("localStorage", "theme");

export const isDark = signal(chosenTheme === null ? prefersDark.matches : chosenTheme === "dark");

export function toggleTheme(): void {
  isDark.value = !isDark.value;
  remember("localStorage", "theme", isDark.value ? "dark" : "light");
}

prefersDark.addEventListener("change", ({ matches }) => {
  if (recall("localStorage", "theme") === null) isDark.value = matches;
});

effect(() => {
  document.documentElement.dataset.theme = isDark.value ? "dark" : "light";
});
