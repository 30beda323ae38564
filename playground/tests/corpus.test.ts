/**
 * Bril's benchmarks and interpreter tests, from the checkout that `BRIL_CORPUS` names.
 * `tests/engines/corpus.rs` holds the native engines to the same expected files.
 */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

import { expect, test } from "./playground";

const CORPUS = process.env.BRIL_CORPUS;
/** Each suite, with the fewest programs that it must have. */
const SUITES = { benchmarks: 126, "test/interp": 48, "test/interp-error": 28 };

function beside(path: string, extension: string): string | undefined {
  const other = path.replace(/bril$/, extension);
  return existsSync(other) ? readFileSync(other, "utf8") : undefined;
}

for (const [suite, fewest] of Object.entries(SUITES)) {
  test(`Bril's ${suite} give the native output and counts`, async ({ playground }) => {
    test.skip(CORPUS === undefined, "BRIL_CORPUS is not set");
    test.slow();
    const folder = join(CORPUS ?? "", suite);
    const names = readdirSync(folder, { recursive: true, encoding: "utf8" })
      .filter((name) => name.endsWith(".bril"))
      .filter((name) => ["out", "err"].some((it) => beside(join(folder, name), it) !== undefined));
    expect(names.length).toBeGreaterThanOrEqual(fewest);

    // Drawing each program would only take time.
    await playground.tab("Debugger");
    for (const [number, name] of names.entries()) {
      const path = join(folder, name);
      await playground.open(`${String(number)}.bril`, readFileSync(path));
      const status = (await playground.run()).replaceAll(",", "");
      const output = beside(path, "out");
      if (output !== undefined) expect.soft(await playground.printed(), name).toBe(output);

      const error = beside(path, "err")?.split("\n")[0];
      const count = /\d+/.exec(beside(path, "prof") ?? "")?.[0] ?? String.raw`\d+`;
      if (error) expect.soft(await playground.output.innerText(), name).toContain(error);
      else expect.soft(status, name).toMatch(new RegExp(`^${count} instruction`));
    }
  });
}
