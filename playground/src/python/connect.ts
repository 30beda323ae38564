/**
 * Starting the worker that runs the user's pass.
 *
 * A pass may come from a stranger's link. So its worker belongs to a sandboxed frame, which has no
 * origin, and hence none of the site's storage. The worker also inherits that frame's content
 * security policy, which allows no request at all, not even to this site.
 */

import runtimeUrl from "pyodide/pyodide.asm.mjs?url";
import interpreterUrl from "pyodide/pyodide.asm.wasm?url";
import loaderUrl from "pyodide/pyodide.mjs?url";
import standardLibraryUrl from "pyodide/python_stdlib.zip?url";

import { fetchBytes, libraryUrl } from "../engine/connect";
import type { Connect } from "../engine/engine";
import type { WorkerMessage } from "../engine/protocol";
import type { SandboxFiles } from "./files";
import workerUrl from "./worker?worker&url";

/** Ample for Python to start on a slow phone, once its files have arrived. */
const START_SECONDS = 120;

async function fetchFiles(): Promise<SandboxFiles> {
  const [worker, library, loader, runtime, interpreter, standardLibrary] = await Promise.all([
    fetchBytes(workerUrl),
    fetchBytes(libraryUrl),
    fetchBytes(loaderUrl),
    fetchBytes(runtimeUrl),
    fetchBytes(interpreterUrl),
    fetchBytes(standardLibraryUrl),
  ]);
  return { worker, library, loader, runtime, interpreter, standardLibrary };
}

export const connect: Connect = async (receive) => {
  const files = await fetchFiles();
  const { port1: port, port2: workersPort } = new MessageChannel();
  port.onmessage = ({ data }: MessageEvent<WorkerMessage>) => {
    receive(data);
  };
  const frame = document.createElement("iframe");
  frame.sandbox.add("allow-scripts");
  frame.hidden = true;
  frame.src = "sandbox.html";
  frame.onload = () => frame.contentWindow?.postMessage(files, "*", [workersPort]);
  document.body.append(frame);
  receive({ kind: "deadline", seconds: START_SECONDS, text: "Python could not start." });
  return {
    send(request) {
      port.postMessage(request);
    },
    close() {
      port.close();
      frame.remove();
    },
  };
};
