import type { JSX } from "preact";

import { Dialog } from "../widgets/Dialog";

const KEYS = [
  ["Ctrl+Enter", "Run the program. In the pass's editor, apply the pass"],
  ["F9", "Set or clear a breakpoint"],
  ["F7", "Step; with Shift, backwards"],
  ["F10", "Step over a call; with Shift, backwards"],
  ["F8", "Continue to a breakpoint; with Shift, backwards"],
  ["Ctrl+]", "Indent; Ctrl+[ does the opposite"],
  ["Ctrl+F", "Search in an editor"],
  ["← ↑ ↓ → + − 0", "In the graph: pan, zoom and fit"],
] as const;

export function Help({ onClose }: { onClose: () => void }): JSX.Element {
  return (
    <Dialog title="About the playground" onClose={onClose}>
      <p>
        This is flatbril, a toolchain for{" "}
        <a href="https://capra.cs.cornell.edu/bril/" target="_blank" rel="noreferrer">
          Bril
        </a>
        , built for WebAssembly. Everything runs in your browser, and your work is kept there. Drop
        a program, or a pass in a <code>.py</code> file, anywhere on the page to open it.
      </p>
      <table>
        <tbody>
          {KEYS.map(([keys, meaning]) => (
            <tr key={keys}>
              <th>
                <kbd>{keys}</kbd>
              </th>
              <td>{meaning}</td>
            </tr>
          ))}
        </tbody>
      </table>
      <p class="muted">
        On a Mac, use ⌘ for Ctrl.{" "}
        <a href="licences.txt" target="_blank">
          Licences of the software in this site
        </a>
      </p>
    </Dialog>
  );
}
