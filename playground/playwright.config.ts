import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

import { defineConfig } from "@playwright/test";

/** `CHROMIUM` names the browser. Otherwise it is looked for on the PATH. */
const executablePath =
  process.env.CHROMIUM ??
  ["chromium", "chromium-browser", "google-chrome"]
    .flatMap((name) => (process.env.PATH ?? "").split(delimiter).map((it) => join(it, name)))
    .find((path) => existsSync(path));

export default defineConfig({
  testDir: "tests",
  // These only bound a failure. No test waits for a fixed time, so a loaded machine is merely slow.
  timeout: 300_000,
  expect: { timeout: 60_000 },
  workers: 1,
  forbidOnly: true,
  reporter: "list",
  use: {
    actionTimeout: 60_000,
    viewport: { width: 1360, height: 850 },
    launchOptions: { executablePath, args: ["--disable-gpu", "--disable-quic"] },
  },
  projects: [
    { name: "tests", testMatch: "*.test.ts" },
    { name: "measure", testMatch: "measure.ts" },
    { name: "screenshot", testMatch: "screenshot.ts" },
  ],
});
