/** The variables, the call stack and the heap of a paused run, and the answer to "why". */

import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import type { HeapBlock, Subject, Variable } from "../engine/protocol";
import { answer, askWhy, move, type Session } from "../state/debug";
import { IconButton } from "../widgets/Icon";
import { counted, thousands } from "../widgets/numbers";
import { LineLink } from "../widgets/Report";

const NAME_ORDER = new Intl.Collator("en", { numeric: true });

export function RunState({ session }: { session: Session }): JSX.Element {
  const { paused } = session;
  return (
    <div class="scroll run-state">
      <Why />
      <section aria-label="Variables">
        <h3>Variables</h3>
        <Variables variables={paused.variables} kind="variable" />
        {paused.shadows.length > 0 && (
          <>
            <h3>Shadow variables</h3>
            <Variables variables={paused.shadows} kind="shadow" />
          </>
        )}
        {paused.speculations > 0 && (
          <p class="hint">{counted(paused.speculations, "speculation")} open</p>
        )}
      </section>
      <div>
        <CallStack session={session} />
        <Heap session={session} />
      </div>
    </div>
  );
}

interface ValueProps {
  /** What the question calls it. */
  name: string;
  value: string | null;
  /** What it is if it has no value. */
  absence: string;
  subject: Subject;
}

function Value({ name, value, absence, subject }: ValueProps): JSX.Element {
  const question = `Why is ${name} ${value ?? absence}?`;
  const ask = (): void => {
    askWhy(question, subject);
  };
  return (
    <button class={value === null ? "value absent" : "value"} title={question} onClick={ask}>
      {value ?? ("cell" in subject ? "–" : absence)}
    </button>
  );
}

function byName(one: Variable, other: Variable): number {
  return NAME_ORDER.compare(one.name, other.name);
}

function Variables({
  variables,
  kind,
}: {
  variables: Variable[];
  kind: "variable" | "shadow";
}): JSX.Element {
  if (variables.length === 0) return <p class="hint">None is defined yet.</p>;
  return (
    <ul class="variables">
      {variables.toSorted(byName).map(({ name, value }) => (
        <li key={name}>
          <span title={name}>{name}</span>
          <Value
            name={name}
            value={value}
            absence="undefined"
            subject={kind === "shadow" ? { shadow: name } : { variable: name }}
          />
        </li>
      ))}
    </ul>
  );
}

function CallStack({ session: { paused, focus } }: { session: Session }): JSX.Element {
  return (
    <section aria-label="Call stack">
      <h3>Call stack</h3>
      <ol class="frames">
        {paused.frames.map(({ function: name, position, instruction }, frame) => (
          <li>
            <button
              aria-current={frame === focus.frame}
              onClick={() => void move("stay", { frame })}
            >
              <b>@{name}</b>
              <span class="grow">{instruction ?? "at its end"}</span>
              {position && <span>line {position.row}</span>}
            </button>
          </li>
        ))}
      </ol>
      {paused.omittedFrames > 0 && (
        <p class="hint">and {counted(paused.omittedFrames, "outer call")}</p>
      )}
    </section>
  );
}

function Heap({ session: { paused, focus } }: { session: Session }): JSX.Element {
  const turnTo = (block: number, start: number): void => {
    const others = focus.starts.filter(([other]) => other !== block);
    void move("stay", { starts: [...others, [block, start]] });
  };
  return (
    <section aria-label="Heap">
      <h3>Heap</h3>
      {paused.heap.length === 0 && <p class="hint">Nothing is allocated.</p>}
      {paused.heap.map((block) => (
        <Block key={block.number} block={block} turnTo={turnTo} />
      ))}
      {paused.omittedBlocks > 0 && (
        <p class="hint">and {counted(paused.omittedBlocks, "more block")}</p>
      )}
    </section>
  );
}

interface BlockProps {
  block: HeapBlock;
  turnTo: (block: number, start: number) => void;
}

function Block({
  block: { number, size, position, start, cells },
  turnTo,
}: BlockProps): JSX.Element {
  return (
    <div class="heap-block">
      <p>
        <b>Block {number}</b>
        <span class="muted grow">{counted(size, "cell")}</span>
        {size > cells.length && (
          <label class="field">
            from
            <input
              type="number"
              min={0}
              max={size - 1}
              value={start}
              onChange={({ currentTarget: { valueAsNumber } }) => {
                turnTo(number, Math.max(0, Math.min(Math.floor(valueAsNumber) || 0, size - 1)));
              }}
            />
          </label>
        )}
        <LineLink line={position?.row} />
      </p>
      <ol class="cells">
        {cells.map((value, index) => {
          const offset = start + index;
          const name = `cell ${String(offset)} of block ${String(number)}`;
          return (
            <li key={offset}>
              <small>{offset}</small>
              <Value
                name={name}
                value={value}
                absence="unwritten"
                subject={{ cell: { block: number, offset } }}
              />
            </li>
          );
        })}
      </ol>
    </div>
  );
}

function Why(): JSX.Element | null {
  const section = useRef<HTMLElement>(null);
  useLayoutEffect(() => section.current?.focus(), [answer.value]);
  if (!answer.value) return null;
  const { question, reasons } = answer.value;
  return (
    <section ref={section} class="why" aria-label="Why" tabIndex={-1}>
      <header>
        <h3>{question}</h3>
        <IconButton icon="close" label="Close the answer" onClick={() => (answer.value = null)} />
      </header>
      <ol>
        {reasons.map(({ depth, text, step, position }) => (
          <li style={{ "--depth": depth }}>
            <span class="code grow">{text}</span>
            <LineLink line={position?.row} />
            {step !== null && (
              <button class="link" onClick={() => void move({ goto: step })}>
                step {thousands(step)}
              </button>
            )}
          </li>
        ))}
      </ol>
    </section>
  );
}
