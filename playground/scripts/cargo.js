// Runs Cargo on the crate in wasm/, with a toolchain that has the WebAssembly target.

import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

const TARGET = "wasm32-unknown-unknown";
/** A release of Rust for which conda-forge has the target. */
const CONDA_RUST = "1.96.0";
const CRATE = fileURLToPath(new URL("../wasm", import.meta.url));
const TARGET_DIR = join(CRATE, "target");

/**
 * Runs a command, and returns what it prints, or nothing if it fails.
 * @param {string} command
 * @param {string[]} args
 * @param {NodeJS.ProcessEnv} env
 */
function attempt(command, args, env = process.env) {
  const { status, stdout } = spawnSync(command, args, {
    cwd: CRATE,
    env,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
    maxBuffer: Infinity,
  });
  return status === 0 ? stdout.trim() : undefined;
}

/** Returns the PATH of a toolchain with the target. It tries rustup, and then conda-forge. */
function findToolchain() {
  const path = process.env.PATH ?? "";
  const library = attempt("rustc", ["--print", "target-libdir", "--target", TARGET]);
  const host = attempt("rustc", ["--print", "host-tuple"]);
  if (library === undefined || host === undefined) {
    throw new Error("The playground needs Rust 1.95 or later: see https://rustup.rs");
  }
  if (existsSync(library)) return path;

  const prefix = join(TARGET_DIR, `rust-${CONDA_RUST}`);
  if (!existsSync(join(prefix, "lib", "rustlib", TARGET))) {
    if (attempt("rustup", ["target", "add", TARGET]) !== undefined) return path;
    console.error(`rustup cannot add ${TARGET}. Trying Rust ${CONDA_RUST} from conda-forge.`);
    const packages = ["rust", `rust-std-${host}`, `rust-std-${TARGET}`];
    const create = ["create", "--yes", "--quiet", "--no-deps", "-c", "conda-forge", "-p", prefix];
    const pinned = packages.map((name) => `${name}=${CONDA_RUST}`);
    if (attempt("micromamba", [...create, ...pinned]) === undefined) {
      throw new Error(
        `Rust has no target ${TARGET}, and neither rustup nor micromamba can add it.`,
      );
    }
  }
  return join(prefix, "bin") + delimiter + path;
}

/**
 * Runs Cargo, and returns what it prints on standard output.
 * @param {string[]} args
 */
export function cargo(args) {
  const env = { ...process.env, PATH: findToolchain(), CARGO_TARGET_DIR: TARGET_DIR };
  const output = attempt("cargo", args, env);
  if (output === undefined) throw new Error(`cargo ${args.join(" ")} failed`);
  return output;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) cargo(process.argv.slice(2));
