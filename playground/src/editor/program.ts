/** The editor of the Bril program. */

import { type Diagnostic, setDiagnostics } from "@codemirror/lint";
import type { Text } from "@codemirror/state";
import { EditorView } from "@codemirror/view";

import type { Finding } from "../engine/protocol";
import { checked } from "../state/check";
import { shownFrame } from "../state/debug";
import { breakpoints, cursorLine } from "../state/view";
import { program } from "../state/work";
import { breakpointLines, debugging, markPaused } from "./breakpoints";
import { bril } from "./bril";
import { createEditor, selectLines } from "./setup";

export const programEditor = createEditor(program, "Bril program", bril, [
  debugging,
  EditorView.updateListener.of(({ state }) => {
    cursorLine.value = state.doc.lineAt(state.selection.main.head).number;
    const lines = breakpointLines(state);
    if (String(lines) !== String(breakpoints.peek())) breakpoints.value = lines;
  }),
]);

/** Selects lines of the program, and moves the focus there. */
export function goToLine(line: number): void {
  selectLines(programEditor, line);
  programEditor.focus();
}

/** A finding has only a start. Its underline goes on to the end of the statement or the line. */
function underline(doc: Text, { severity, message, position }: Finding): Diagnostic[] {
  if (!position) return [];
  const line = doc.line(Math.max(1, Math.min(position.row, doc.lines)));
  // A column counts code points, and the editor counts UTF-16 units.
  const start = Array.from(line.text.slice(0, 2 * position.col))
    .slice(0, position.col - 1)
    .join("").length;
  const length = /^[^;{]*;?/.exec(line.text.slice(start))?.[0].trimEnd().length ?? 0;
  const from = line.from + start;
  return [{ from, to: Math.min(from + Math.max(length, 1), line.to), severity, message }];
}

checked.subscribe((result) => {
  if (result?.source !== program.peek()) return;
  const { state } = programEditor;
  const diagnostics = result.findings.flatMap((finding) => underline(state.doc, finding));
  programEditor.dispatch(setDiagnostics(state, diagnostics));
});

shownFrame.subscribe((frame) => {
  markPaused(programEditor, frame?.position?.row);
});
