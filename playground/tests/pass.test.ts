/** Python takes seconds to start, so each of these tests tries several things. */

import { expect, fragmentOf, type Playground, test } from "./playground";
import { serve } from "./site";

const IDENTITY = "import sys\nprint(sys.stdin.read())\n";

async function apply(playground: Playground, script: string): Promise<void> {
  await playground.type(playground.passEditor, script);
  await playground.press("Apply");
  await expect(playground.button("Apply")).toBeEnabled();
}

async function fuzz(playground: Playground, programs: number): Promise<void> {
  const { page } = playground;
  if (await page.getByLabel("Seed").isHidden()) await page.getByText("Fuzzing options").click();
  await page.getByLabel("Programs").fill(String(programs));
  await page.getByLabel("Seed").fill("1");
  await playground.press("Fuzz");
}

test("fuzzing finds the folding pass's bug, and no other", async ({ playground, page }) => {
  const { result } = playground;
  await playground.tab("Pass");
  await playground.press("Apply");
  await expect(result).toContainText("The two programs agree.");
  await expect(page.getByLabel("After the pass")).toContainText("three: int = const 3;");
  await expect(result).toContainText("After 17 instructions, 1,047 executed");

  await fuzz(playground, 1000);
  await expect(result).toContainText(/= div \w+ \w+;` becomes/);
  await playground.press("Open this program");
  await expect(playground.editor).toContainText("div");
  await expect(result).toContainText("The pass is wrong");
  await expect(result.getByRole("button", { name: /^after\.bril:/ }).first()).toBeVisible();
  await playground.press("Debug from there");
  await expect(page.locator(".cm-paused")).toContainText("div");

  await playground.tab("Pass");
  const script = await page.evaluate(() => localStorage.getItem("flatbril-playground:work") ?? "");
  const { pass } = JSON.parse(script) as { pass: string };
  const truncating = "abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)";
  await playground.type(playground.passEditor, pass.replace("a // b", truncating));
  await fuzz(playground, 100);
  await expect(result).toContainText("No failure in 100 programs");

  await fuzz(playground, 1e9);
  await expect(result).toContainText(/Tested \d+ of 1,000,000,000/);
  await expect(result.getByRole("progressbar")).toBeVisible();
  await playground.press("Stop");
  await expect(result).toContainText("You stopped the pass.");
});

test("a pass runs as on the command line, and may fail in any way", async ({ playground }) => {
  const { result } = playground;
  await playground.tab("Pass");
  const script = `import os, sys
assert __name__ == "__main__" and "left" not in globals()
left = True
print("args:", os.environ["BRIL_ARGS"], file=sys.stderr)
assert open(0).read() == open(os.environ["BRIL_FILE"]).read()
sys.stdout.buffer.write(open(os.environ["BRIL_FILE"], "rb").read())
sys.exit(0)`;
  for (const again of ["", "\n"]) {
    await apply(playground, script + again);
    await expect(result).toContainText("The two programs agree.");
    await expect(playground.region("Standard error")).toContainText("args: 27");
  }

  // This is right for 27, which is all that the page has been given.
  await apply(playground, "print('@main(n: int) { x: int = const 111; print x; }')");
  await expect(result).toContainText("the output differs on the arguments");

  await apply(playground, "x = 1\nraise KeyError('<b>')\n");
  await expect(result).toContainText("KeyError: '<b>'");
  await playground.press('"pass.py", line 2');
  await expect(playground.passEditor).toBeFocused();

  const failures = {
    "def f(:": "SyntaxError",
    "raise SystemExit(3)": "exit status 3",
    "print('hello')": "not Bril",
    "def f(): f()\nf()": "RecursionError",
    "x = []\nwhile True: x.append(bytearray(1 << 24))": "MemoryError",
    "while True: print('x' * (1 << 20))": "64 MiB",
    "while True: pass": "timeout of 10s",
  };
  for (const [failing, message] of Object.entries(failures)) {
    await apply(playground, failing);
    await expect(result).toContainText(message);
  }
  await apply(playground, IDENTITY);
  await expect(result).toContainText("The two programs agree.");

  // This never comes back to the interpreter's loop, and so never sees an interrupt.
  await apply(playground, "import itertools\nsum(itertools.repeat(0))");
  await expect(result).toContainText("The pass hangs");
  await apply(playground, IDENTITY);
  await expect(result).toContainText("The two programs agree.");
});

test("a pass from a link waits, and cannot reach the network", async ({ playground, site }) => {
  const other = await serve();
  const pass = `import js, sys
for url in ["${other.url}probe", "${site.url}probe"]:
    try:
        request = js.XMLHttpRequest.new()
        request.open("GET", url, False)
        request.send()
    except Exception:
        print("refused", file=sys.stderr)
print("origin", js.origin, file=sys.stderr)
${IDENTITY}`;
  try {
    site.served.length = 0;
    await playground.visit(fragmentOf({ program: "@main { nop; }", args: "", pass }));
    await playground.tab("Pass");
    await expect(playground.result).toContainText("This pass came in a link");
    await playground.run();
    expect(site.served.filter(({ path }) => /pyodide|sandbox/.test(path))).toEqual([]);

    await playground.press("Apply");
    await expect(playground.region("Standard error")).toContainText("refused refused origin null");
    expect(other.served).toEqual([]);
    expect(site.served.filter(({ path }) => path.endsWith("probe"))).toEqual([]);
  } finally {
    other.close();
  }
});
