// Gathers the licences of all that the site ships.

import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

import lock from "../package-lock.json" with { type: "json" };
import { cargo } from "./cargo.js";

const ROOT = fileURLToPath(new URL("..", import.meta.url));
/** Pyodide's package has no licence file, so `licences/` holds its. It needs the rest only in Node. */
const WITHOUT_FILES = /^node_modules\/(pyodide|ws|@types\/.*)$/;

/**
 * @typedef {{ title: string, text: string }} Notice
 * @typedef {{ name: string, version: string, source: string | null, manifest_path: string }} Crate
 */

/**
 * @param {string} title
 * @param {string} folder
 * @returns {Notice[]}
 */
function noticesIn(title, folder) {
  const names = readdirSync(folder).filter((name) => /^(licen[cs]e|copying|unlicense)/i.test(name));
  if (names.length === 0) throw new Error(`${title} has no licence file`);
  return names.map((name) => ({ title, text: readFileSync(join(folder, name), "utf8") }));
}

function crates() {
  const tree = ["tree", "--edges", "normal,no-proc-macro", "--prefix", "none", "--format", "{p}"];
  const linked = new Set(cargo(tree).split(/\r?\n/));
  const metadata = ["metadata", "--format-version=1", "--filter-platform=wasm32-unknown-unknown"];
  /** @type {unknown} */
  const parsed = JSON.parse(cargo(metadata));
  return /** @type {{ packages: Crate[] }} */ (parsed).packages
    .filter(({ name, version, source }) => source !== null && linked.has(`${name} v${version}`))
    .flatMap((it) => noticesIn(`${it.name} ${it.version} (Rust)`, dirname(it.manifest_path)));
}

function packages() {
  return Object.entries(lock.packages)
    .filter(([path, entry]) => path !== "" && !("dev" in entry) && !WITHOUT_FILES.test(path))
    .flatMap(([path, entry]) => {
      const version = "version" in entry ? entry.version : "";
      return noticesIn(
        `${path.replace(/.*node_modules\//, "")} ${version} (npm)`,
        join(ROOT, path),
      );
    });
}

/** Each file in `licences/` has a title on its first line. */
function others() {
  return readdirSync(join(ROOT, "licences")).map((name) => {
    const [title = "", ...lines] = readFileSync(join(ROOT, "licences", name), "utf8").split("\n");
    return { title, text: lines.join("\n") };
  });
}

/** Returns the text of `licences.txt`. Packages with the same licence file share an entry. */
export function licences() {
  const notices = [
    ...noticesIn("flatbril", join(ROOT, "..")),
    ...crates(),
    ...packages(),
    ...others(),
  ];
  /** @type {Map<string, string[]>} */
  const users = new Map();
  for (const { title, text } of notices) {
    users.set(text.trim(), [...(users.get(text.trim()) ?? []), title]);
  }
  const entry = (/** @type {[string, string[]]} */ [text, titles]) =>
    ["=".repeat(80), ...titles, "-".repeat(80), text].join("\n");
  const heading = "Licences of the software in the flatbril playground";
  // The mark makes a browser read UTF-8, whatever the server says.
  return "\uFEFF" + [heading, ...[...users].map(entry)].join("\n\n") + "\n";
}
