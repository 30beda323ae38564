import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";

import { defineConfig } from "vite";

import { licences } from "./scripts/licences.js";

/** Returns the page of the pass's sandbox, whose policy allows its one script by hash. */
function sandbox() {
  const url = new URL("src/python/sandbox.html", import.meta.url);
  const page = readFileSync(url, "utf8").replaceAll("\r\n", "\n");
  const script = /<script>(.*)<\/script>/s.exec(page)?.[1] ?? "";
  const hash = createHash("sha256").update(script).digest("base64");
  return page.replace("SCRIPT_HASH", `sha256-${hash}`);
}

export default defineConfig({
  // Relative addresses let the site work under any path.
  base: "./",
  // The policy does not let the page fetch a `data:` address.
  build: { assetsInlineLimit: 0, chunkSizeWarningLimit: 1000 },
  plugins: [
    {
      name: "sandbox-and-licences",
      generateBundle() {
        this.emitFile({ type: "asset", fileName: "sandbox.html", source: sandbox() });
        this.emitFile({ type: "asset", fileName: "licences.txt", source: licences() });
      },
    },
  ],
});
