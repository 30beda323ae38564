import { expect, type Playground, test } from "./playground";

const PROGRAM = `@main {
  two: int = const 2;
  cells: ptr<int> = alloc two;
  four: int = call @double two;
  store cells four;
  print four;
  free cells;
}
@double(n: int): int {
  sum: int = add n n;
  ret sum;
}`;

async function expectAt({ page }: Playground, step: number, line: string): Promise<void> {
  await expect(page.locator(".timeline output")).toContainText(`Step ${String(step)} of`);
  await expect(page.locator(".cm-paused")).toContainText(line);
}

test("a run is stepped forwards and back", async ({ playground, page }) => {
  await playground.write(PROGRAM);
  await playground.press("Debug");
  await expect(page.locator(".timeline output")).toHaveText("Step 0 of 8");
  const moves: [string, number, string][] = [
    ["Step", 1, "alloc"],
    ["Step", 2, "call"],
    ["Step", 3, "add"],
    ["Step out", 5, "store"],
    ["Step back", 4, "ret"],
    ["Back to the call", 2, "call"],
    ["Step over", 5, "store"],
    ["Step back over", 2, "call"],
  ];
  for (const [button, step, line] of moves) {
    await playground.press(button);
    await expectAt(playground, step, line);
  }
});

test("the slider shows the stack, the heap and the output", async ({ playground, page }) => {
  await playground.write(PROGRAM);
  await playground.press("Debug");
  const slider = page.getByRole("slider");

  await slider.fill("7");
  await expectAt(playground, 7, "free");
  expect(await playground.printed()).toBe("4\n");
  await expect(playground.region("Heap").getByRole("listitem")).toHaveText(["04", "1–"]);

  await slider.fill("4");
  await expectAt(playground, 4, "ret");
  expect(await playground.printed()).toBe("");
  await expect(playground.region("Variables").getByRole("listitem")).toHaveText(["n2", "sum4"]);
  await playground.region("Call stack").getByRole("button", { name: "@main" }).click();
  await expect(playground.region("Variables")).toContainText("two2");
  await expectAt(playground, 4, "call");
});

test("a breakpoint stops both ways, and the graph follows", async ({ playground, page }) => {
  // The gutter has an element for each line. Line 21 is the `mul` in `.triple`.
  await page.locator(".cm-breakpoints .cm-gutterElement").nth(20).click();
  await playground.press("Debug");
  await playground.press("Continue");
  await expectAt(playground, 11, "mul n three");
  await expect(page.locator(".picture .paused")).toHaveAccessibleName("Block .triple");
  await playground.press("Continue");
  await expectAt(playground, 30, "mul n three");
  await expect(playground.region("Variables")).toContainText("n41");
  await playground.press("Continue backwards");
  await expectAt(playground, 11, "mul n three");
});

test("a click on a value asks why", async ({ playground, page }) => {
  await playground.write(PROGRAM);
  await playground.press("Debug");
  await page.getByRole("slider").fill("6");
  await page.getByTitle("Why is cell 0 of block 0 4?").click();
  const why = playground.region("Why");
  await expect(why).toContainText("store cells four");
  await expect(why).toContainText("add n n");

  await page.getByTitle("Why is four 4?").click();
  await expect(why).not.toContainText("store cells four");
  await why.getByRole("button", { name: "step 3" }).click();
  await expectAt(playground, 3, "add n n");
});

test("a failure opens in the debugger, and an edit ends that", async ({ playground, page }) => {
  await playground.choose("Examples", "An undefined variable");
  await playground.run();
  await playground.press("Debug from here");
  await expectAt(playground, 5, "print sign");
  await expect(playground.output).toContainText("undefined variable sign");
  await page.getByTitle("Why is sign undefined?").click();
  await expect(playground.region("Why")).toContainText("br negative");

  await playground.args.fill("1");
  await expect(playground.button("Start debugging")).toBeVisible();
  await expect(page.locator(".cm-paused")).toHaveCount(0);
});
