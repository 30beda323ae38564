/** Opening and downloading files. */

import { connect } from "../engine/connect";
import { Engine, messageOf } from "../engine/engine";
import type { Form } from "../engine/protocol";
import { MAX_BYTES, MAX_SIZE } from "./link";
import { complain } from "./notice";
import { tab } from "./view";
import { program, replaceWork } from "./work";

const EXTENSIONS: Record<Form, string> = { text: "bril", json: "json", flat: "fbril" };

/** The worker that converts a program, for a file or for a pane. */
export const converter = new Engine(connect);

/** Opens a program in any of its three forms, or a pass if the name ends in `.py`. */
export async function openFile(file: File): Promise<void> {
  const { name } = file;
  try {
    if (file.size > MAX_BYTES) {
      throw new Error(`it is too large. The page takes ${MAX_SIZE}, and the command line more.`);
    }
    if (name.endsWith(".py")) {
      replaceWork({ pass: await file.text() }, `Opened ${name} as the pass.`);
      tab.value = "pass";
      return;
    }
    const bytes = Array.from(new Uint8Array(await file.arrayBuffer()));
    const { source, args, note } = await converter.call("open", { name, bytes });
    const text = note === null ? `Opened ${name}.` : `Opened ${name} as JSON, because ${note}`;
    replaceWork({ program: source, args }, text);
  } catch (error) {
    complain(`Cannot open ${name}: ${messageOf(error).replace(`${name}: `, "")}`);
  }
}

export function download(name: string, contents: BlobPart): void {
  const anchor = document.createElement("a");
  anchor.href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  anchor.download = name;
  anchor.click();
  setTimeout(() => {
    URL.revokeObjectURL(anchor.href);
  }, 60_000);
}

export async function downloadProgram(form: Form): Promise<void> {
  try {
    const contents = await converter.call("convert", { source: program.value, form });
    const part = typeof contents === "string" ? contents : new Uint8Array(contents);
    download(`program.${EXTENSIONS[form]}`, part);
  } catch (error) {
    complain(`Cannot convert the program: ${messageOf(error)}`);
  }
}
