/** Starting a worker that has flatbril's library. */

import libraryUrl from "../../wasm/target/wasm32-unknown-unknown/release/flatbril_playground.wasm?url";
import type { Connect } from "./engine";
import type { WorkerMessage } from "./protocol";
import LibraryWorker from "./worker?worker";

export { libraryUrl };

/** Fetches one of the site's own files. */
export async function fetchBytes(url: string): Promise<ArrayBuffer> {
  try {
    const response = await fetch(url);
    if (!response.ok) throw new Error(`status ${String(response.status)}`);
    return await response.arrayBuffer();
  } catch (cause) {
    const name = url.slice(url.lastIndexOf("/") + 1);
    throw new Error(`Could not load ${name}. Check the connection, or reload the page.`, { cause });
  }
}

/** All workers share one compilation. */
let library: Promise<WebAssembly.Module> | undefined;

export const connect: Connect = async (receive) => {
  library ??= fetchBytes(libraryUrl).then((bytes) => WebAssembly.compile(bytes));
  const module = await library.catch((error: unknown) => {
    library = undefined;
    throw error;
  });
  const worker = new LibraryWorker();
  worker.onmessage = ({ data }: MessageEvent<WorkerMessage>) => {
    receive(data);
  };
  worker.onerror = () => {
    receive({ kind: "crash", text: "A worker could not start. Reload the page." });
  };
  worker.postMessage(module);
  return {
    send(request) {
      worker.postMessage(request);
    },
    close() {
      worker.terminate();
    },
  };
};
