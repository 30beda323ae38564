/** The tools beside the program. */

import type { JSX } from "preact";

import { type Tab, tab } from "../state/view";
import { DebugPane } from "./Debug";
import { FlatPane } from "./Flat";
import { GraphPane } from "./Graph";
import { JsonPane } from "./Json";
import { PassPane } from "./Pass";

const TABS: { id: Tab; title: string; Pane: () => JSX.Element }[] = [
  { id: "graph", title: "Graph", Pane: GraphPane },
  { id: "debug", title: "Debugger", Pane: DebugPane },
  { id: "pass", title: "Pass", Pane: PassPane },
  { id: "json", title: "JSON", Pane: JsonPane },
  { id: "flat", title: "Flat file", Pane: FlatPane },
];

function onKeyDown(event: KeyboardEvent): void {
  const at = TABS.findIndex(({ id }) => id === tab.value);
  const index = { ArrowRight: (at + 1) % TABS.length, ArrowLeft: at - 1, Home: 0, End: -1 }[
    event.key
  ];
  const next = index === undefined ? undefined : TABS.at(index);
  if (!next) return;
  event.preventDefault();
  tab.value = next.id;
  document.getElementById(`tab-${next.id}`)?.focus();
}

export function Tabs(): JSX.Element {
  const Pane = TABS.find(({ id }) => id === tab.value)?.Pane ?? GraphPane;
  return (
    <section class="pane tools" aria-label="Tools">
      <div role="tablist" onKeyDown={onKeyDown}>
        {TABS.map(({ id, title }) => (
          <button
            key={id}
            id={`tab-${id}`}
            role="tab"
            aria-selected={id === tab.value}
            aria-controls="tool"
            tabIndex={id === tab.value ? 0 : -1}
            onClick={() => (tab.value = id)}
          >
            {title}
          </button>
        ))}
      </div>
      <div
        id="tool"
        class={`pane tool-${tab.value}`}
        role="tabpanel"
        aria-labelledby={`tab-${tab.value}`}
      >
        <Pane />
      </div>
    </section>
  );
}
