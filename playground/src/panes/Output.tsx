/** What the program prints, and how its run ends. */

import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { session, startDebugging } from "../state/debug";
import { download } from "../state/files";
import { type Run, run } from "../state/run";
import { args, program } from "../state/work";
import { counted, thousands } from "../widgets/numbers";
import { LineLink, Report } from "../widgets/Report";

/** Of longer output, only this many characters are shown from each end. */
const SHOWN_END = 4000;
/** A run that has gone on for longer gets a hint that it may never end. */
const PATIENCE_MS = 2000;

export function OutputPane(): JSX.Element {
  if (session.value) {
    const { output, failure, step } = session.value.paused;
    return (
      <Frame status={`After ${counted(step, "step")}`} output={output}>
        {failure !== null && <Failure text={failure} />}
        {failure === null && output === "" && <p class="hint">Nothing has been printed so far.</p>}
      </Frame>
    );
  }
  if (!run.value) {
    return (
      <Frame status="" output="">
        <p class="hint">
          Press Run, or <kbd>Ctrl</kbd> <kbd>Enter</kbd>, to see what the program prints.
        </p>
      </Frame>
    );
  }
  const { work, output } = run.value;
  const isStale = work.program !== program.value || work.args !== args.value;
  return (
    <Frame status={summary(run.value) + (isStale ? " · edited since" : "")} output={output}>
      <Ending run={run.value} />
    </Frame>
  );
}

function summary({ status, steps, milliseconds }: Run): string {
  const count = counted(steps, "instruction");
  return {
    running: `Running: ${count}`,
    finished: `${count} in ${thousands(Math.ceil(milliseconds))} ms`,
    failed: `Failed after ${count}`,
    stopped: `Stopped after ${count}`,
    refused: "Not run",
  }[status];
}

function Ending({ run }: { run: Run }): JSX.Element | null {
  switch (run.status) {
    case "running":
      if (run.milliseconds < PATIENCE_MS) return null;
      return <p class="hint">Still running. If this is an endless loop, press Stop.</p>;
    case "finished":
      return run.output === "" ? <p class="hint">The program printed nothing.</p> : null;
    case "stopped":
      return (
        <p class="hint">
          You stopped the run{run.position && " near "}
          <LineLink line={run.position?.row} />.
        </p>
      );
    case "refused":
      return <Failure text={`error: ${run.message}`} />;
    case "failed":
      return (
        <Failure text={run.message}>
          <button
            onClick={() => {
              startDebugging(run.steps);
            }}
          >
            Debug from here
          </button>
        </Failure>
      );
  }
}

function Failure({ text, children }: { text: string; children?: ComponentChildren }): JSX.Element {
  const [heading = ""] = text.split("\n", 1);
  return (
    <div class="failure" role="alert">
      <Report text={heading} />
      <Report text={text.slice(heading.length + 1)} />
      {children}
    </div>
  );
}

interface FrameProps {
  status: string;
  output: string;
  children: ComponentChildren;
}

function Frame({ status, output, children }: FrameProps): JSX.Element {
  const scroller = useRef<HTMLDivElement>(null);
  // Show the start of a failure's explanation, or else the latest output.
  useLayoutEffect(() => {
    if (!scroller.current) return;
    const failure = scroller.current.querySelector<HTMLElement>(".failure");
    scroller.current.scrollTop = failure ? failure.offsetTop - 32 : scroller.current.scrollHeight;
  }, [output, run.value?.status, session.value?.paused.failure]);
  return (
    <section class="pane output" aria-label="Output">
      <div class="heading">
        <h2>Output</h2>
        <span role="status" aria-busy={run.value?.status === "running"}>
          {status}
        </span>
      </div>
      <div ref={scroller} class="scroll" tabIndex={0}>
        <Printed output={output} />
        {children}
      </div>
    </section>
  );
}

function Printed({ output }: { output: string }): JSX.Element | null {
  if (output === "") return null;
  if (output.length <= 3 * SHOWN_END) return <pre class="printed">{output}</pre>;
  const head = output.slice(0, SHOWN_END).replace(/\n[^\n]*$/, "\n");
  const tail = output.slice(-SHOWN_END).replace(/^[^\n]*\n(?!$)/, "");
  const save = (): void => {
    download("output.txt", output);
  };
  return (
    <>
      <pre class="printed">{head}</pre>
      <p class="hint">
        … {counted(output.length - head.length - tail.length, "character")} are not shown.{" "}
        <button class="link" onClick={save}>
          Download the output
        </button>
      </p>
      <pre class="printed">{tail}</pre>
    </>
  );
}
