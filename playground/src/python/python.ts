/** Running a pass in Pyodide, within limits on its time, output and memory. */

import type * as Pyodide from "pyodide";
import { info } from "pyodide/pyodide-lock.json";

import type { PassInput, PassOutput } from "../engine/protocol";
import type { SandboxFiles } from "./files";
import runner from "./run_script.py?raw";

const MAX_MEMORY = 512 << 20;
/** The library's own limit for a pass, which its message states. */
const MAX_STDOUT = 64 << 20;
/** How much of the end of standard error is kept. */
const STDERR_TAIL = 16 << 10;
const PAGE_BYTES = 64 << 10;
const SIGINT = 2;

type Config = NonNullable<Parameters<typeof Pyodide.loadPyodide>[0]>;
type RunScript = (script: string, json: string, args: string) => boolean;

function importBytes<Module>(bytes: ArrayBuffer): Promise<Module> {
  const url = URL.createObjectURL(new Blob([bytes], { type: "text/javascript" }));
  return import(/* @vite-ignore */ url) as Promise<Module>;
}

/** Pyodide has no setting for its memory, and would take gigabytes. This makes a MemoryError. */
function limitMemory(): void {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its `this`.
  const { grow } = WebAssembly.Memory.prototype;
  WebAssembly.Memory.prototype.grow = function (this: WebAssembly.Memory, pages: number) {
    if (this.buffer.byteLength + pages * PAGE_BYTES > MAX_MEMORY) throw new RangeError();
    return grow.call(this, pages);
  };
}

async function loadFrom(files: SandboxFiles): Promise<Pyodide.PyodideInterface> {
  // Pyodide takes these two files only through `fetch`, which the policy forbids here.
  const fetchable = new Map([
    ["file:///pyodide.asm.wasm", files.interpreter],
    ["file:///python_stdlib.zip", files.standardLibrary],
  ]);
  const headers = { "Content-Type": "application/wasm" };
  const realFetch = fetch;
  const fetchOwn = (url: URL): Promise<Response> =>
    Promise.resolve(new Response(fetchable.get(String(url)), { headers }));
  // A frame with no origin cannot start a module worker, and Pyodide refuses any other that it can
  // recognise by `importScripts`.
  Object.assign(globalThis, { fetch: fetchOwn, importScripts: undefined });

  const { loadPyodide } = await importBytes<typeof Pyodide>(files.loader);
  const runtime = await importBytes<{ default: Config["createPyodideModule"] }>(files.runtime);
  const pyodide = await loadPyodide({
    indexURL: "file:///",
    createPyodideModule: runtime.default,
    lockFileContents: JSON.stringify({ info, packages: {} }),
    // As on the command line, the order of sets must not change what a seed finds.
    env: { PYTHONHASHSEED: "0" },
  });
  globalThis.fetch = realFetch;
  return pyodide;
}

/** The streams and the clock of one run. */
class Process {
  #stdin: Uint8Array;
  #deadline: number;
  readonly #decoders = { stdout: new TextDecoder(), stderr: new TextDecoder() };
  stdout = "";
  stderr = "";
  excess: "timedOut" | "flooded" | undefined;

  constructor(stdin: string, seconds: number) {
    this.#stdin = new TextEncoder().encode(stdin);
    this.#deadline = performance.now() + seconds * 1000;
  }

  read(buffer: Uint8Array): number {
    const part = this.#stdin.subarray(0, buffer.length);
    buffer.set(part);
    this.#stdin = this.#stdin.subarray(part.length);
    return part.length;
  }

  write(stream: "stdout" | "stderr", bytes: Uint8Array): number {
    if (this.excess === "flooded") return bytes.length;
    this[stream] += this.#decoders[stream].decode(bytes, { stream: true });
    this.stderr = this.stderr.slice(-STDERR_TAIL);
    if (this.stdout.length > MAX_STDOUT) [this.excess, this.#deadline] = ["flooded", 0];
    return bytes.length;
  }

  /** Returns true once, when the run is over a limit. Python must then be free to report it. */
  needsInterrupt(): boolean {
    if (performance.now() < this.#deadline) return false;
    this.excess ??= "timedOut";
    this.#deadline = Infinity;
    return true;
  }
}

export async function startPython(files: SandboxFiles): Promise<(input: PassInput) => PassOutput> {
  limitMemory();
  const pyodide = await loadFrom(files);
  const runScript = pyodide.runPython(`${runner}\nrun_script`, { filename: "runner" }) as RunScript;

  let process = new Process("", Infinity);
  pyodide.setStdin({ read: (buffer) => process.read(buffer) });
  pyodide.setStdout({ write: (bytes) => process.write("stdout", bytes) });
  pyodide.setStderr({ write: (bytes) => process.write("stderr", bytes) });
  // Python polls element 0 for a signal. It is meant to be shared with another thread, but a static
  // site cannot send the headers that allow that. A getter can read the clock itself.
  const signal = { get: () => (process.needsInterrupt() ? SIGINT : 0), set: () => undefined };
  pyodide.setInterruptBuffer(Object.defineProperty({}, 0, signal) as Int32Array);

  return ({ script, json, args, seconds }) => {
    process = new Process(json, seconds);
    let hasSucceeded = false;
    try {
      hasSucceeded = runScript(script, json, args.join(" "));
    } catch (error) {
      // An interrupt may land outside the script. Anything but Python's own error is fatal to it.
      if (!(error instanceof pyodide.ffi.PythonError)) {
        throw new Error(`The pass made Python crash: ${String(error)}`, { cause: error });
      }
      process.stderr += error.message;
    }
    const { excess, stdout, stderr } = process;
    const ending = excess ?? (hasSucceeded ? "finished" : "failed");
    return { ending, stdout: ending === "finished" ? stdout : "", stderr };
  };
}
