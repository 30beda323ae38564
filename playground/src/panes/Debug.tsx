/** The debugger's controls, above its state and the graph. */

import { useSignal } from "@preact/signals";
import type { JSX } from "preact";

import { toggleBreakpoint } from "../editor/breakpoints";
import { programEditor } from "../editor/program";
import type { Motion } from "../engine/protocol";
import {
  endDebugging,
  isDebuggerBusy,
  move,
  seek,
  type Session,
  session,
  startDebugging,
  trouble,
} from "../state/debug";
import { cursorLine } from "../state/view";
import { IconButton, type IconName } from "../widgets/Icon";
import { thousands } from "../widgets/numbers";
import { Report } from "../widgets/Report";
import { Split } from "../widgets/Split";
import { Graph } from "./Graph";
import { RunState } from "./RunState";

interface Control {
  forwards: [Motion, string];
  back: [Motion, string];
  icon: IconName;
  /** Words for the two buttons, where there is room. */
  text?: [string, string];
  /** With Shift, the key goes back. */
  key?: string;
}

const CONTROLS: Control[] = [
  {
    forwards: ["step", "Step"],
    back: ["reverseStep", "Step back"],
    icon: "forward",
    text: ["Step", "Back"],
    key: "F7",
  },
  {
    forwards: ["next", "Step over"],
    back: ["reverseNext", "Step back over"],
    icon: "next",
    key: "F10",
  },
  { forwards: ["finish", "Step out"], back: ["reverseFinish", "Back to the call"], icon: "finish" },
  {
    forwards: ["continue", "Continue"],
    back: ["reverseContinue", "Continue backwards"],
    icon: "continue",
    key: "F8",
  },
];

/** Moves the debugger if `event` is one of its keys. */
export function handleDebuggerKey(event: KeyboardEvent): void {
  const control = CONTROLS.find(({ key }) => key === event.key);
  if (!control || !session.value) return;
  event.preventDefault();
  if (event.repeat && isDebuggerBusy.value) return;
  void move(control[event.shiftKey ? "back" : "forwards"][0]);
}

export function DebugPane(): JSX.Element {
  if (!session.value) return <Start />;
  return (
    <>
      <Controls session={session.value} />
      <Split direction="down" label="Height of the variables" share={35}>
        <RunState session={session.value} />
        <Graph />
      </Split>
    </>
  );
}

function Start(): JSX.Element {
  const isBusy = isDebuggerBusy.value;
  const start = (): void => {
    startDebugging();
  };
  return (
    <div class="empty">
      <h2>Step through a run, in both directions</h2>
      <p>
        Click to the left of a line's number, or press <kbd>F9</kbd>, to set a breakpoint. Click on
        any value to ask why it is what it is.
      </p>
      {trouble.value !== null && (
        <div class="failure" role="alert">
          <Report text={`error: ${trouble.value}`} />
        </div>
      )}
      <button class={isBusy ? "danger" : "primary"} onClick={isBusy ? endDebugging : start}>
        {isBusy ? "Stop" : "Start debugging"}
      </button>
    </div>
  );
}

function Controls({ session: { paused, total } }: { session: Session }): JSX.Element {
  // While it is dragged, the slider follows the hand and not the run, which may lag.
  const dragged = useSignal(0);
  const isSeeking = useSignal(false);
  if (!isDebuggerBusy.value) isSeeking.value = false;

  const button = (control: Control, way: "forwards" | "back"): JSX.Element => {
    const [[motion, label], isBack] = [control[way], way === "back"];
    return (
      <IconButton
        key={label}
        icon={control.icon}
        label={label}
        shortcut={control.key && (isBack ? `Shift+${control.key}` : control.key)}
        text={isBack ? control.text?.[1] : control.text?.[0]}
        mirrored={isBack}
        unavailable={isBack ? paused.step === 0 : paused.step >= total}
        onClick={() => void move(motion)}
      />
    );
  };
  return (
    <div class="toolbar debugger" aria-busy={isDebuggerBusy.value}>
      <div class="group">{CONTROLS.toReversed().map((control) => button(control, "back"))}</div>
      <div class="group">{CONTROLS.map((control) => button(control, "forwards"))}</div>
      <IconButton
        icon="dot"
        label={`Breakpoint at line ${String(cursorLine.value)}`}
        shortcut="F9"
        onClick={() => toggleBreakpoint(programEditor)}
      />
      <span class="grow" />
      <button class="quiet" onClick={endDebugging}>
        Stop
      </button>
      <label class="timeline">
        <input
          type="range"
          aria-label="Step of the run"
          min={0}
          max={total}
          value={isSeeking.value ? dragged.value : paused.step}
          onInput={({ currentTarget }) => {
            dragged.value = currentTarget.valueAsNumber;
            seek(dragged.value);
            isSeeking.value = true;
          }}
        />
        <output style={{ minWidth: `${String(2 * thousands(total).length + 7)}ch` }}>
          Step {thousands(paused.step)} of {thousands(total)}
        </output>
      </label>
    </div>
  );
}
