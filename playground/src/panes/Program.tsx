/** The program's editor, with its arguments and its findings. */

import type { JSX } from "preact";

import { programEditor } from "../editor/program";
import { checked } from "../state/check";
import { endDebugging, startDebugging } from "../state/debug";
import { run, startRun, stopRun } from "../state/run";
import { args } from "../state/work";
import { Editor } from "../widgets/Editor";
import { Icon } from "../widgets/Icon";
import { counted } from "../widgets/numbers";
import { LineLink } from "../widgets/Report";

export function runProgram(): void {
  endDebugging();
  void startRun();
}

export function ProgramPane(): JSX.Element {
  return (
    <section class="pane program" aria-label="Program">
      <div class="toolbar">
        <label class="field grow">
          Arguments
          <input
            class="code"
            value={args}
            spellcheck={false}
            autocapitalize="off"
            onInput={({ currentTarget }) => (args.value = currentTarget.value)}
            onKeyDown={({ key, ctrlKey, metaKey }) => {
              if (key === "Enter" && !ctrlKey && !metaKey) runProgram();
            }}
          />
        </label>
        <button
          onClick={() => {
            startDebugging();
            // On a phone, the debugger is below the screen.
            document.querySelector("[role=tablist]")?.scrollIntoView({ block: "center" });
          }}
        >
          Debug
        </button>
        <RunButton />
      </div>
      <Editor view={programEditor} />
      <Findings />
    </section>
  );
}

function RunButton(): JSX.Element {
  const isRunning = run.value?.status === "running";
  return (
    <button
      class={isRunning ? "danger fixed" : "primary fixed"}
      title={isRunning ? undefined : "Run (Ctrl+Enter)"}
      onClick={isRunning ? stopRun : runProgram}
    >
      <Icon name={isRunning ? "stop" : "play"} />
      {isRunning ? "Stop" : "Run"}
    </button>
  );
}

function Findings(): JSX.Element | null {
  if (!checked.value?.findings.length) return null;
  const { findings, omitted } = checked.value;
  return (
    <ul class="findings" aria-label="Findings">
      {findings.map(({ severity, message, position }) => (
        <li>
          <span class={`severity ${severity}`}>{severity}</span>
          <span class="grow">{message}</span>
          <LineLink line={position?.row} />
        </li>
      ))}
      {omitted > 0 && <li>and {counted(omitted, "more finding")}</li>}
    </ul>
  );
}
