/** What all the page's editors share. Their colours are in `styles/editor.css`. */

import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { bracketMatching, HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import { searchKeymap } from "@codemirror/search";
import { EditorState, type Extension } from "@codemirror/state";
import {
  drawSelection,
  EditorView,
  highlightActiveLine,
  highlightActiveLineGutter,
  highlightSpecialChars,
  keymap,
  lineNumbers,
} from "@codemirror/view";
import { tags } from "@lezer/highlight";
import type { Signal } from "@preact/signals";

const highlighting = HighlightStyle.define([
  { tag: tags.comment, class: "tok-comment" },
  { tag: [tags.keyword, tags.propertyName], class: "tok-keyword" },
  { tag: [tags.number, tags.bool, tags.null], class: "tok-literal" },
  { tag: tags.string, class: "tok-string" },
  { tag: [tags.typeName, tags.className], class: "tok-type" },
  { tag: tags.labelName, class: "tok-label" },
  { tag: tags.function(tags.variableName), class: "tok-function" },
  { tag: tags.punctuation, class: "tok-punctuation" },
]);

function common(label: string, language: Extension): Extension {
  return [
    lineNumbers(),
    highlightSpecialChars(),
    syntaxHighlighting(highlighting),
    language,
    keymap.of(searchKeymap),
    EditorView.contentAttributes.of({ "aria-label": label }),
  ];
}

export function readOnly(label: string, language: Extension): Extension {
  return [common(label, language), EditorState.readOnly.of(true)];
}

/** Returns an editor whose text is always that of `text`. */
export function createEditor(
  text: Signal<string>,
  label: string,
  language: Extension,
  more: Extension,
): EditorView {
  let shown = text.peek();
  const view = new EditorView({
    doc: shown,
    extensions: [
      more,
      common(label, language),
      history(),
      // A block of the graph selects lines while the focus is elsewhere, and that must show.
      drawSelection(),
      bracketMatching(),
      highlightActiveLine(),
      highlightActiveLineGutter(),
      // Mod-Enter belongs to the page, which runs the program with it.
      keymap.of([...defaultKeymap.filter(({ key }) => key !== "Mod-Enter"), ...historyKeymap]),
      EditorView.updateListener.of(({ docChanged, state, transactions }) => {
        if (docChanged && !transactions.some((it) => it.isUserEvent("open"))) {
          text.value = shown = state.doc.toString();
        }
      }),
    ],
  });
  text.subscribe((next) => {
    if (next === shown) return;
    shown = next;
    const changes = { from: 0, to: view.state.doc.length, insert: next };
    view.dispatch({ changes, selection: { anchor: 0 }, scrollIntoView: true, userEvent: "open" });
  });
  return view;
}

/** Selects whole lines, and scrolls to them. */
export function selectLines(view: EditorView, first: number, last = first): void {
  const { doc } = view.state;
  const line = (number: number) => doc.line(Math.max(1, Math.min(number, doc.lines)));
  const [anchor, head] = [line(last).to, line(first).from];
  const effects = EditorView.scrollIntoView(head, { y: "nearest", yMargin: 80 });
  view.dispatch({ selection: { anchor, head }, effects });
}
