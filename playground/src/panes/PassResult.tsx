/** What came of applying or fuzzing the pass. */

import { MergeView } from "@codemirror/merge";
import { EditorView } from "@codemirror/view";
import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { bril } from "../editor/bril";
import { readOnly, selectLines } from "../editor/setup";
import type { Applied, Fuzzed, FuzzProgress, Side } from "../engine/protocol";
import { startDebugging } from "../state/debug";
import { openCase, type Test } from "../state/pass";
import { args, pass, program } from "../state/work";
import { counted, thousands } from "../widgets/numbers";
import { Report } from "../widgets/Report";

/** Keeps the comparison of two long programs from holding up the page. */
const DIFF_LIMITS = { scanLimit: 2000, timeout: 200 };
const WRAPPED = [bril, EditorView.lineWrapping];

export function PassResult({ test }: { test: Test }): JSX.Element {
  switch (test.kind) {
    case "busy":
      return <Progress progress={test.progress} />;
    case "stopped":
      return <Verdict tone="neutral">You stopped the pass.</Verdict>;
    case "refused": {
      const [first, ...rest] = test.message.split("\n");
      return (
        <>
          <Verdict tone="wrong">{first}</Verdict>
          {rest.length > 0 && <Report text={rest.join("\n")} />}
        </>
      );
    }
    case "fuzzed":
      return <Fuzzing seed={test.seed} result={test.result} />;
    case "applied": {
      const isStale =
        test.work.program !== program.value ||
        test.work.args !== args.value ||
        test.work.pass !== pass.value;
      return <Application result={test.result} isStale={isStale} />;
    }
  }
}

interface VerdictProps {
  tone: "right" | "wrong" | "neutral";
  action?: ComponentChildren;
  children: ComponentChildren;
}

function Verdict({ tone, action, children }: VerdictProps): JSX.Element {
  return (
    <div class={`verdict ${tone}`}>
      <p role="alert" class="grow">
        {children}
      </p>
      {action}
    </div>
  );
}

function Progress({ progress }: { progress: FuzzProgress | null }): JSX.Element {
  let text = "Running the pass. The first time, Python takes a few seconds to load.";
  if (progress?.phase === "testing") {
    text = `Tested ${thousands(progress.done)} of ${counted(progress.total, "program")}`;
  } else if (progress) {
    text = `Found a failure. Shrinking it from ${counted(progress.from, "instruction")}: now ${thousands(progress.to)}`;
  }
  const share =
    progress &&
    (progress.phase === "testing"
      ? progress.done / progress.total
      : 1 - progress.to / progress.from);
  return (
    <label class="progress">
      {text}
      {share === null ? <progress key="waiting" /> : <progress value={share || 0} />}
    </label>
  );
}

function Fuzzing({
  seed,
  result: { passed, changes, bug },
}: {
  seed: number;
  result: Fuzzed;
}): JSX.Element {
  if (!bug) {
    return (
      <>
        <Verdict tone="right">
          No failure in {counted(passed, "program")}, with seed {seed}.
        </Verdict>
        <Report text={changes} />
      </>
    );
  }
  const open = (): void => {
    openCase(bug);
  };
  return (
    <>
      <Verdict tone="wrong" action={<button onClick={open}>Open this program</button>}>
        The pass gets {counted(passed, "program")} of seed {seed} right, and then fails.
      </Verdict>
      <Report text={bug.report} />
    </>
  );
}

function Application({ result, isStale }: { result: Applied; isStale: boolean }): JSX.Element {
  const { before, after, verdict, report, step, stderr } = result;
  const parent = useRef<HTMLDivElement>(null);
  const sides = useRef<MergeView>(null);
  useLayoutEffect(() => {
    if (!parent.current) return;
    const view = new MergeView({
      parent: parent.current,
      a: { doc: before.source.trimEnd(), extensions: readOnly("Before the pass", WRAPPED) },
      b: { doc: after.source.trimEnd(), extensions: readOnly("After the pass", WRAPPED) },
      diffConfig: DIFF_LIMITS,
    });
    sides.current = view;
    return () => {
      view.destroy();
    };
  }, [result]);

  const goToResult = (line: number): void => {
    if (!sides.current) return;
    selectLines(sides.current.b, line);
    sides.current.b.focus();
  };
  const debug = step !== null && !isStale && (
    <button
      onClick={() => {
        startDebugging(step);
      }}
    >
      Debug from there
    </button>
  );
  return (
    <>
      <Verdict tone={verdict === null ? "right" : "wrong"} action={debug}>
        {verdict === null ? "The two programs agree." : `The pass is wrong: ${verdict}.`}
        {isStale && <span class="muted"> Edited since.</span>}
      </Verdict>
      {report !== "" && <Report text={report} goToResult={goToResult} />}
      {stderr !== "" && (
        <section aria-label="Standard error">
          <h3>Standard error</h3>
          <Report text={stderr} />
        </section>
      )}
      <div class="sides">
        <div class="side-headings">
          <SideHeading name="Before" side={before} />
          <SideHeading name="After" side={after} />
        </div>
        <div ref={parent} />
      </div>
    </>
  );
}

function SideHeading({
  name,
  side: { written, executed },
}: {
  name: string;
  side: Side;
}): JSX.Element {
  return (
    <p>
      <b>{name}</b> {counted(written, "instruction")},{" "}
      {executed === null ? "and its run fails" : `${thousands(executed)} executed`}
    </p>
  );
}
