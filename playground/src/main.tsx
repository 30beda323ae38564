import "./styles/base.css";
import "./styles/layout.css";
import "./styles/editor.css";
import "./styles/panes.css";

import { type JSX, render } from "preact";

import { passEditor } from "./editor/pass";
import { handleDebuggerKey } from "./panes/Debug";
import { Header, LinkBanner, Notice } from "./panes/Header";
import { OutputPane } from "./panes/Output";
import { ProgramPane, runProgram } from "./panes/Program";
import { Tabs } from "./panes/Tabs";
import { startChecking } from "./state/check";
import { openFile } from "./state/files";
import { dismissInfo } from "./state/notice";
import { applyPass } from "./state/pass";
import { startWork } from "./state/work";
import { Split } from "./widgets/Split";

function Page(): JSX.Element {
  return (
    <>
      <Header />
      <LinkBanner />
      <main>
        <Split direction="across" label="Width of the program" share={42}>
          <Split direction="down" label="Height of the program" share={68}>
            <ProgramPane />
            <OutputPane />
          </Split>
          <Tabs />
        </Split>
      </main>
      <Notice />
    </>
  );
}

function onKeyDown(event: KeyboardEvent): void {
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    if (passEditor.hasFocus) applyPass();
    else runProgram();
  } else {
    handleDebuggerKey(event);
  }
}

/** Takes a dropped file before an editor can paste its contents. */
function onDrag(event: DragEvent): void {
  if (!event.dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  event.stopPropagation();
  document.body.classList.toggle("dropping", event.type === "dragover");
  const file = event.dataTransfer.files[0];
  if (event.type === "drop" && file) void openFile(file);
}

function onClick({ target }: MouseEvent): void {
  if (!(target as Element).closest(".notice")) dismissInfo();
}

await startWork();
startChecking();
render(<Page />, document.body);
addEventListener("keydown", onKeyDown);
addEventListener("click", onClick, true);
for (const type of ["dragover", "dragleave", "drop"] as const) addEventListener(type, onDrag, true);
