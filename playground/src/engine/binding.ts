/** The host's half of the exchange with the WebAssembly module. The other is `wasm/src/host.rs`. */

import type { PassInput, PassOutput, WorkerMessage } from "./protocol";

type ModuleMessage =
  WorkerMessage | { kind: "panic"; text: string } | ({ kind: "runPass" } & PassInput);

interface Exports {
  memory: WebAssembly.Memory;
  serve(length: number): void;
}

/** Returns a function that answers one request, with calls of `post`. */
export async function bind(
  module: WebAssembly.Module,
  post: (message: WorkerMessage) => void,
  runPass?: (input: PassInput) => PassOutput,
): Promise<(request: unknown) => void> {
  let held = new Uint8Array();
  let panic: string | undefined;

  const hold = (value: unknown): number => {
    // A lone surrogate would become an escape that is not valid JSON for Rust.
    const mend = (_: string, it: unknown): unknown =>
      typeof it === "string" ? it.toWellFormed() : it;
    held = new TextEncoder().encode(JSON.stringify(value, mend));
    return held.length;
  };
  const view = (pointer: number, length: number): Uint8Array =>
    new Uint8Array(exports.memory.buffer, pointer, length);

  const host = {
    read(pointer: number, length: number): void {
      view(pointer, length).set(held);
    },
    write(pointer: number, length: number): number {
      const message = JSON.parse(new TextDecoder().decode(view(pointer, length))) as ModuleMessage;
      if (message.kind === "runPass") return hold(runPass?.(message));
      if (message.kind === "panic") panic = message.text;
      else post(message);
      return 0;
    },
  };
  const exports = (await WebAssembly.instantiate(module, { host })).exports as unknown as Exports;

  return (request) => {
    try {
      exports.serve(hold(request));
    } catch (error) {
      post({ kind: "crash", text: describeCrash(error, panic) });
    }
  };
}

function describeCrash(error: unknown, panic: string | undefined): string {
  if (panic !== undefined) return `This is a bug in flatbril. Please report it: ${panic}`;
  // Rust aborts with no message when an allocation fails.
  if (error instanceof WebAssembly.RuntimeError) return "This needs more memory than the page has.";
  if (error instanceof RangeError) return "This needs more stack than the browser gives.";
  return error instanceof Error ? error.message : String(error);
}
