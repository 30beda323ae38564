/** A worker that answers requests. Its first message is the compiled module. */

import { bind } from "./binding";
import type { WorkerMessage } from "./protocol";

function post(message: WorkerMessage): void {
  postMessage(message);
}

onmessage = ({ data: module }: MessageEvent<WebAssembly.Module>) => {
  const ready = bind(module, post);
  onmessage = ({ data: request }: MessageEvent<unknown>) => {
    ready.then(
      (serve) => {
        serve(request);
      },
      (error: unknown) => {
        post({ kind: "crash", text: `flatbril could not start: ${String(error)}` });
      },
    );
  };
};
