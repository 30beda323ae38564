import { expect, test } from "./playground";

test("a block selects its lines, and the cursor marks its block", async ({ playground, page }) => {
  await playground.block("halve").click();
  expect(await playground.selection()).toBe(".halve:\n  n: int = id half;\n  jmp .loop;");

  await playground.editor.getByText("print").click();
  await expect(page.locator(".at-cursor")).toHaveAccessibleName("Block .end");
});

test("the graph follows the cursor into another function", async ({ playground, page }) => {
  await playground.choose("Examples", "Recursion");
  await playground.editor.getByText(".unit:").click();
  await expect(page.getByLabel("Function")).toHaveValue("power");
  await expect(page.locator(".at-cursor")).toHaveAccessibleName("Block .unit");

  await page.getByLabel("Function").selectOption("main");
  await expect(page.locator(".picture")).toContainText("print result");
});

test("each analysis can be shown", async ({ playground }) => {
  const shown = {
    Dominators: "idom: .body",
    Frontiers: "frontier: .loop",
    Loops: "loop: .loop",
    "Live variables": "live in: half",
    Heat: "×70",
  };
  for (const [layer, text] of Object.entries(shown)) {
    await expect(playground.block("halve")).not.toContainText(text);
    await playground.press(layer);
    await expect(playground.block("halve")).toContainText(text);
  }
});

test("the graph pans and zooms, and a drag is no click", async ({ playground, page }) => {
  const block = playground.block("body");
  const box = async () => (await block.boundingBox()) ?? { x: NaN, y: NaN, width: NaN };
  await block.hover();
  const start = await box();

  await page.mouse.move(start.x + 10, start.y + 10);
  await page.mouse.down();
  await page.mouse.move(start.x + 70, start.y + 50, { steps: 3 });
  await page.mouse.up();
  expect((await box()).x).toBeCloseTo(start.x + 60, 0);
  await expect(page.locator(".at-cursor")).toHaveCount(0);

  await page.mouse.wheel(0, -100);
  await expect.poll(async () => (await box()).width).toBeGreaterThan(start.width * 1.1);
  await playground.press("Fit the graph");
  expect((await box()).width).toBeLessThan(start.width + 1);
});

test("a function with no graph gets the reason", async ({ playground, page }) => {
  const labels = Array.from({ length: 600 }, (_, number) => `.l${String(number)}: nop;`);
  await playground.write(`@main { ${labels.join("\n")} }`);
  await expect(page.getByRole("tabpanel")).toContainText("too large to draw");
});
