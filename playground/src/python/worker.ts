/** The worker in the sandbox. The library's tester calls Python here, with no thread between them. */

import { bind } from "../engine/binding";
import type { WorkerMessage } from "../engine/protocol";
import type { SandboxFiles } from "./files";
import { startPython } from "./python";

/** How long a pass may go on after it has been interrupted, before the page ends this worker. */
const GRACE_SECONDS = 3;

async function start(files: SandboxFiles, port: MessagePort): Promise<void> {
  const post = (message: WorkerMessage): void => {
    port.postMessage(message);
  };
  try {
    const [runPass, library] = await Promise.all([
      startPython(files),
      WebAssembly.compile(files.library),
    ]);
    const serve = await bind(library, post, (input) => {
      const text = "The pass hangs, and did not answer an interrupt, so it was stopped.";
      post({ kind: "deadline", seconds: input.seconds + GRACE_SECONDS, text });
      const output = runPass(input);
      post({ kind: "alive" });
      return output;
    });
    post({ kind: "alive" });
    // Requests have waited in the port until now.
    port.onmessage = ({ data: request }: MessageEvent<unknown>) => {
      serve(request);
    };
  } catch (error) {
    post({ kind: "crash", text: `Python could not start: ${String(error)}` });
  }
}

onmessage = ({ data: files, ports: [port] }: MessageEvent<SandboxFiles>) => {
  if (port) void start(files, port);
};
