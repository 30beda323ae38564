/** Measures the first load, the delay of findings, and runs against the native reference engine. */

import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

import { expect, Playground, test } from "./playground";
import { serve } from "./site";

const pathOf = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const NATIVE = process.env.FLATBRIL ?? pathOf("target/release/flatbril");
/** How many times each program runs on each side. The quickest counts. */
const ROUNDS = Number(process.env.ROUNDS ?? 3);
/** A regular expression that picks some of the programs. */
const PROGRAMS = new RegExp(process.env.PROGRAMS ?? "");
/** The page ends a run after this many instructions. */
const MAX_STEPS = 1e9;
const KEYSTROKES = 40;

test("first load", async ({ page }) => {
  const site = await serve({ compress: true });
  const playground = new Playground(page, site.url);
  await playground.visit();
  await playground.run();
  await expect(playground.block("loop")).toBeVisible();
  site.close();
  const bytes = site.served.reduce((sum, file) => sum + file.bytes, 0);
  console.log(`First load, with gzip: ${(bytes / 1e6).toFixed(2)} MB`);
});

test("findings", async ({ playground, page }) => {
  // One function of 1,000 lines and 200 blocks, whose graph is drawn again after each key.
  const block = (number: number): string => `.l${String(number)}:
  v${String(number)}: int = add n n;
  n: int = mul n v${String(number)};
  c: bool = lt n v${String(number)};
  br c .l${String(number + 1)} .l${String(Math.max(number - 3, 0))};`;
  const blocks = Array.from({ length: 200 }, (_, number) => block(number));
  await playground.write(`@main(n: int) {\n${blocks.join("\n")}\n.l200:\n  print n;\n}`);
  await expect(playground.block("l0")).toBeAttached();
  await playground.editor.press("ArrowLeft");
  for (const key of ["ArrowLeft", "ArrowLeft"]) await page.keyboard.press(key);

  const delays = [];
  for (let number = 0; number < KEYSTROKES; number++) {
    // An `x` makes the last variable undefined, and Backspace mends it.
    const isWrong = number % 2 === 0;
    const timing = await page.evaluateHandle((wanted) => {
      const delay = new Promise<number>((resolve) => {
        const onKey = ({ timeStamp }: KeyboardEvent): void => {
          const look = (): void => {
            const isUnderlined = document.querySelector(".cm-lintRange") !== null;
            if (isUnderlined === wanted) resolve(performance.now() - timeStamp);
            else requestAnimationFrame(look);
          };
          look();
        };
        addEventListener("keydown", onKey, { once: true, capture: true });
      });
      return { delay };
    }, isWrong);
    await page.keyboard.press(isWrong ? "x" : "Backspace");
    delays.push(await timing.evaluate(({ delay }) => delay));
    // The pace of a quick typist.
    await page.waitForTimeout(100);
  }
  delays.sort((one, other) => one - other);
  const [median, worst] = [delays[KEYSTROKES / 2], delays.at(-1)].map((it) => it?.toFixed(0));
  console.log(`From a key to its finding: median ${String(median)} ms, worst ${String(worst)} ms`);
});

test("runs", async ({ playground }) => {
  test.setTimeout(0);
  await playground.tab("Debugger");
  const rows = readFileSync(pathOf("benchmarks/workloads.tsv"), "utf8").trim().split("\n").slice(1);
  const ratios = [];
  for (const [name = "", args = "", count = ""] of rows.map((row) => row.split("\t"))) {
    // Those that only print make more output than the page takes.
    if (name.includes("print-") || Number(count) > MAX_STEPS || !PROGRAMS.test(name)) continue;
    const path = pathOf(`benchmarks/${name}`);
    await playground.write(readFileSync(path, "utf8"), args);
    let [native, browser] = [Infinity, Infinity];
    for (let round = 0; round < ROUNDS; round++) {
      const started = performance.now();
      const ran = spawnSync(NATIVE, ["run", "--engine", "reference", path, ...args.split(" ")]);
      native = Math.min(native, performance.now() - started);
      expect(ran.status, `${NATIVE} must be a release build`).toBe(0);

      const [steps, milliseconds] =
        (await playground.run()).replaceAll(",", "").match(/\d+/g) ?? [];
      expect([steps, await playground.printed()]).toEqual([count, String(ran.stdout)]);
      browser = Math.min(browser, Number(milliseconds));
    }
    ratios.push(browser / native);
    console.log(`${name.padEnd(40)} ${(browser / native).toFixed(2)} (${String(browser)} ms)`);
  }
  const mean = Math.exp(ratios.reduce((sum, ratio) => sum + Math.log(ratio), 0) / ratios.length);
  const worst = Math.max(...ratios);
  console.log(`Time against native: geometric mean ${mean.toFixed(2)}, worst ${worst.toFixed(2)}`);
});
