import { expect, Playground, test } from "./playground";
import { serve } from "./site";

test("the first load is at most 1.5 MB compressed, and has no Python", async ({ page }) => {
  const site = await serve({ compress: true });
  try {
    const playground = new Playground(page, site.url);
    await playground.visit();
    await playground.run();
    await expect(playground.block("loop")).toBeVisible();
    expect(site.served.filter(({ path }) => path.includes("pyodide"))).toEqual([]);
    expect(site.served.reduce((sum, { bytes }) => sum + bytes, 0)).toBeLessThan(1_500_000);
  } finally {
    site.close();
  }
});

test("the keyboard alone opens, runs and debugs an example", async ({ playground, page }) => {
  const keys = async (...names: string[]): Promise<void> => {
    for (const name of names) await page.keyboard.press(name);
  };
  await keys("Tab", "Enter");
  await expect(page.getByRole("menuitem").first()).toBeFocused();
  await keys("ArrowDown", "Enter", "Control+Enter");
  await expect(playground.output).toContainText("1594323");

  // No editor keeps the focus.
  const graphTab = page.getByRole("tab", { name: "Graph" });
  for (let presses = 0; presses < 20; presses++) {
    if (await graphTab.evaluate((tab) => tab === document.activeElement)) break;
    await keys("Tab");
  }
  await keys("ArrowRight");
  await expect(playground.button("Start debugging")).toBeVisible();
  await keys("Tab", "Enter");
  await expect(page.getByRole("slider")).toHaveValue("0");
  await keys("F7");
  await expect(playground.region("Call stack")).toContainText("@power");
});

test("the theme follows the system until it is chosen", async ({ playground, page }) => {
  const root = page.locator("html");
  await page.emulateMedia({ colorScheme: "dark" });
  await expect(root).toHaveCSS("color-scheme", "dark");
  await playground.press("Use the light theme");
  await page.reload();
  await expect(playground.editor).toBeVisible();
  await expect(root).toHaveCSS("color-scheme", "light");
});

test("no pane is wider than a phone", async ({ playground, page }) => {
  await page.setViewportSize({ width: 360, height: 740 });
  await playground.press("Debug");
  const landmarks = {
    Debugger: page.getByRole("slider"),
    Graph: playground.block("loop"),
    Pass: playground.passEditor,
    JSON: page.getByLabel("Bril JSON"),
    "Flat file": page.getByRole("table"),
  };
  for (const [tab, landmark] of Object.entries(landmarks)) {
    await playground.tab(tab);
    await expect(landmark).toBeVisible();
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  }
});

test("the site carries the licences of what it ships", async ({ playground, page }) => {
  await playground.press("Help");
  const address = await page.getByRole("link", { name: "Licences" }).getAttribute("href");
  const text = await (await fetch(new URL(address ?? "", playground.url))).text();
  const expected = [
    "@codemirror/view",
    "preact",
    "serde_json",
    "Mozilla Public",
    "PYTHON SOFTWARE",
  ];
  for (const part of expected) expect(text).toContain(part);
});
