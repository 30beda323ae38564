/** The gutter of breakpoints, and the mark on the line at which the debugger is paused. */

import { type EditorState, RangeSet, StateEffect, StateField, type Text } from "@codemirror/state";
import { Decoration, EditorView, gutter, GutterMarker, keymap } from "@codemirror/view";

class Dot extends GutterMarker {
  override elementClass = "cm-breakpoint";
}

const DOT = new Dot();
const toggle = StateEffect.define<number>();

const dots = StateField.define<RangeSet<Dot>>({
  create: () => RangeSet.empty as RangeSet<Dot>,
  update(set, transaction) {
    if (transaction.isUserEvent("open")) return RangeSet.empty as RangeSet<Dot>;
    const toggled = transaction.effects.filter((it) => it.is(toggle)).map((it) => it.value);
    if (!transaction.docChanged && toggled.length === 0) return set;
    // An edit may move a dot from the start of its line, or join two lines that have one.
    const lines = new Set(linesOf(set.map(transaction.changes), transaction.newDoc));
    for (const line of toggled) if (!lines.delete(line)) lines.add(line);
    const ranges = [...lines].map((line) => DOT.range(transaction.newDoc.line(line).from));
    return RangeSet.of(ranges, true);
  },
});

function linesOf(set: RangeSet<Dot>, doc: Text): number[] {
  const lines: number[] = [];
  set.between(0, doc.length, (offset) => {
    lines.push(doc.lineAt(offset).number);
  });
  return lines;
}

export function breakpointLines(state: EditorState): number[] {
  return linesOf(state.field(dots), state.doc);
}

/** Sets or clears the breakpoint on the line that holds `offset`, by default the cursor's. */
export function toggleBreakpoint(view: EditorView, offset = view.state.selection.main.head): true {
  view.dispatch({ effects: toggle.of(view.state.doc.lineAt(offset).number) });
  return true;
}

const pause = StateEffect.define<number | null>();
const PAUSED = Decoration.line({ class: "cm-paused" });

const pausedLine = StateField.define({
  create: () => Decoration.none,
  update(marks, { effects, changes }) {
    const offset = effects.findLast((it) => it.is(pause))?.value;
    if (offset === undefined) return marks.map(changes);
    return offset === null ? Decoration.none : Decoration.set(PAUSED.range(offset));
  },
  provide: (field) => EditorView.decorations.from(field),
});

export function markPaused(view: EditorView, line: number | undefined): void {
  const { doc } = view.state;
  const offset = line === undefined || line > doc.lines ? null : doc.line(line).from;
  view.dispatch({ effects: pause.of(offset) });
  if (offset !== null) scrollWithin(view, offset);
}

/** Scrolls the editor alone. On a phone, scrolling the page would take the debugger's buttons away. */
function scrollWithin(view: EditorView, offset: number): void {
  const [{ top, bottom }, scroller] = [view.lineBlockAt(offset), view.scrollDOM];
  if (top < scroller.scrollTop || bottom + 16 > scroller.scrollTop + scroller.clientHeight) {
    scroller.scrollTop = top - scroller.clientHeight / 2;
  }
}

export const debugging = [
  dots,
  pausedLine,
  gutter({
    class: "cm-breakpoints",
    markers: (view) => view.state.field(dots),
    renderEmptyElements: true,
    domEventHandlers: { mousedown: (view, line) => toggleBreakpoint(view, line.from) },
  }),
  keymap.of([{ key: "F9", run: toggleBreakpoint }]),
];
