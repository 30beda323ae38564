import type { JSX } from "preact";

import { passEditor } from "../editor/pass";
import { goToLine } from "../editor/program";
import { selectLines } from "../editor/setup";

/** A place as flatbril writes it, or as a Python traceback does. */
const PLACE = /(\b(?:program|after)\.bril:\d+(?::\d+)?|"pass\.py", line \d+)/;
const MAX_LENGTH = 32_000;

function goToPassLine(line: number): void {
  selectLines(passEditor, line);
  passEditor.focus();
}

interface Props {
  text: string;
  /** Goes to a line of what the pass made, if that is shown. */
  goToResult?: (line: number) => void;
}

/** A message of the library or of Python, in which each place links to its line. */
export function Report({ text, goToResult }: Props): JSX.Element {
  const shown = text.length > MAX_LENGTH ? `${text.slice(0, MAX_LENGTH)}…` : text;
  const parts = shown.trimEnd().split(PLACE);
  return (
    <pre class="report">
      {parts.map((part, index) => {
        if (index % 2 === 0) return part;
        const inBril = part.startsWith("after") ? goToResult : goToLine;
        const go = part.includes("pass.py") ? goToPassLine : inBril;
        if (!go) return part;
        const onClick = (): void => {
          go(Number(/\d+/.exec(part)));
        };
        return (
          <button key={index} class="link" onClick={onClick}>
            {part}
          </button>
        );
      })}
    </pre>
  );
}

export function LineLink({ line }: { line: number | undefined }): JSX.Element | null {
  if (line === undefined) return null;
  const onClick = (): void => {
    goToLine(line);
  };
  return (
    <button class="link" onClick={onClick}>
      line {line}
    </button>
  );
}
