/** The program as Bril JSON. */

import { jsonLanguage } from "@codemirror/lang-json";
import { EditorView } from "@codemirror/view";
import type { JSX } from "preact";
import { useLayoutEffect } from "preact/hooks";

import { readOnly } from "../editor/setup";
import { converter } from "../state/files";
import { program } from "../state/work";
import { Editor } from "../widgets/Editor";
import { useAnswer } from "../widgets/useAnswer";

const view = new EditorView({ extensions: readOnly("Bril JSON", jsonLanguage) });

export function JsonPane(): JSX.Element {
  const answer = useAnswer(
    () => program.value,
    async (source) => String(await converter.call("convert", { source, form: "json" })),
  );
  const json = answer && "value" in answer ? answer.value : undefined;
  useLayoutEffect(() => {
    if (json === undefined) return;
    const { scrollTop } = view.scrollDOM;
    view.dispatch({ changes: { from: 0, to: view.state.doc.length, insert: json } });
    view.scrollDOM.scrollTop = scrollTop;
  }, [json]);
  if (!answer) return <p class="empty">Loading…</p>;
  if ("error" in answer) return <p class="empty">There is no JSON: {answer.error}</p>;
  return <Editor view={view} />;
}
