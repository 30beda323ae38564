/** The editor of the Python pass. */

import { indentWithTab } from "@codemirror/commands";
import { pythonLanguage } from "@codemirror/lang-python";
import { indentOnInput, indentUnit } from "@codemirror/language";
import { keymap } from "@codemirror/view";

import { pass } from "../state/work";
import { createEditor } from "./setup";

export const passEditor = createEditor(pass, "Python pass", pythonLanguage, [
  indentUnit.of("    "),
  indentOnInput(),
  // Tab indents only a selection, so that it can always take the focus out of the editor.
  keymap.of([
    {
      key: "Tab",
      run: (view) => !view.state.selection.main.empty && (indentWithTab.run?.(view) ?? false),
      shift: (view) => !view.state.selection.main.empty && (indentWithTab.shift?.(view) ?? false),
    },
  ]),
]);
