/** The editor of the pass, with the buttons that test it. */

import type { JSX } from "preact";

import { passEditor } from "../editor/pass";
import type { Feature } from "../engine/protocol";
import { applyPass, features, fuzzPass, runs, seed, stopPass, test } from "../state/pass";
import { link } from "../state/work";
import { Editor } from "../widgets/Editor";
import { Icon } from "../widgets/Icon";
import { Split } from "../widgets/Split";
import { Toggles } from "../widgets/Toggles";
import { PassResult } from "./PassResult";

const FEATURES: [Feature, string][] = [
  ["memory", "memory"],
  ["float", "float"],
  ["char", "char"],
  ["ssa", "ssa"],
  ["phi", "phi"],
  ["speculation", "speculation"],
];

export function PassPane(): JSX.Element {
  const isBusy = test.value?.kind === "busy";
  return (
    <>
      <div class="toolbar">
        <span class="code muted grow">pass.py</span>
        {isBusy && (
          <button class="danger" onClick={stopPass}>
            <Icon name="stop" />
            Stop
          </button>
        )}
        <button aria-disabled={isBusy} title="Apply the pass to the program" onClick={applyPass}>
          Apply
        </button>
        <button
          class="primary fixed"
          aria-disabled={isBusy}
          title="Look for a program that the pass breaks"
          onClick={fuzzPass}
        >
          Fuzz
        </button>
      </div>
      <Split direction="down" label="Height of the pass" share={40}>
        <Editor view={passEditor} />
        <section class="pane pass-result" aria-label="Result of the pass">
          <div class="scroll">
            {test.value ? <PassResult test={test.value} /> : <Introduction />}
          </div>
          <FuzzOptions />
        </section>
      </Split>
    </>
  );
}

function Introduction(): JSX.Element {
  return (
    <div class="introduction">
      {link.value !== null && (
        <p class="caution">
          This pass came in a link. It does not run until you ask, and it cannot reach the network.
        </p>
      )}
      <p>A pass reads Bril JSON from standard input and prints it, just as on the command line.</p>
      <p>
        <b>Apply</b> runs it on your program, and compares the two runs.
      </p>
      <p>
        <b>Fuzz</b> tries it on random programs, and shrinks the first that it breaks.
      </p>
    </div>
  );
}

function FuzzOptions(): JSX.Element {
  return (
    <details class="fuzz-options">
      <summary>Fuzzing options</summary>
      <div class="toolbar">
        <label class="field">
          Programs
          <input
            inputMode="numeric"
            value={runs}
            onInput={({ currentTarget }) => (runs.value = currentTarget.value)}
          />
        </label>
        <label class="field">
          Seed
          <input
            inputMode="numeric"
            placeholder="random"
            value={seed}
            onInput={({ currentTarget }) => (seed.value = currentTarget.value)}
          />
        </label>
        <Toggles label="Features besides core Bril" options={FEATURES} chosen={features} />
      </div>
    </details>
  );
}
