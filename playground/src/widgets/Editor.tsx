import type { EditorView } from "@codemirror/view";
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

/** Shows an editor that outlives this component, and so keeps its history and selection. */
export function Editor({ view }: { view: EditorView }): JSX.Element {
  const parent = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => parent.current?.append(view.dom), [view]);
  return <div ref={parent} class="editor" />;
}
