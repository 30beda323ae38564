/** Takes the picture that the README shows. */

import { fileURLToPath } from "node:url";

import { expect, test } from "./playground";

test.use({ viewport: { width: 1280, height: 940 }, deviceScaleFactor: 1.25 });

test("screenshot", async ({ playground, page }) => {
  await page.locator(".cm-breakpoints .cm-gutterElement").nth(20).click();
  await playground.press("Debug");
  await page.getByRole("slider").fill("400");
  await expect(page.locator(".timeline output")).toContainText("Step 400");
  await playground.press("Continue");
  await expect(page.locator(".picture .paused")).toHaveAccessibleName("Block .triple");
  await page.screenshot({
    path: fileURLToPath(new URL("../../docs/playground.png", import.meta.url)),
  });
});
