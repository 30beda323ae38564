import { expect, fragmentOf, Playground, test } from "./playground";

const THEIRS = fragmentOf({ program: "@main { theirs: int = const 1; }", args: "7", pass: "" });

test("a link brings the program, its arguments and the pass", async ({ playground, browser }) => {
  await playground.write("@main(c: char) { print c; } # ¡hola 🦀!", "é");
  await playground.tab("Pass");
  await playground.type(playground.passEditor, "print('mine')");
  await playground.press("Share");
  const link = await playground.page.getByRole("textbox", { name: "Link" }).inputValue();

  const reader = new Playground(await browser.newPage(), link);
  await reader.visit();
  await expect(reader.editor).toContainText("¡hola 🦀!");
  await reader.run();
  expect(await reader.printed()).toBe("é\n");
  await reader.tab("Pass");
  await expect(reader.passEditor).toHaveText("print('mine')");
  await reader.page.close();
});

test("work survives a reload, and a link that is opened and edited", async ({
  playground,
  page,
}) => {
  await playground.write("@main { mine: int = const 1; }", "5");
  await page.reload();
  await expect(playground.editor).toContainText("mine");

  await playground.visit(THEIRS);
  await expect(playground.editor).toContainText("theirs");
  await playground.args.fill("8");
  await page.reload();
  await expect(playground.args).toHaveValue("8");

  await playground.press("Back to my work");
  await expect(playground.args).toHaveValue("5");
  await page.goBack();
  await expect(playground.args).toHaveValue("8");
  await playground.visit();
  await expect(playground.editor).toContainText("mine");
});

test("work that an example replaces can be brought back", async ({ playground, page }) => {
  await playground.write("@main { mine: int = const 1; }");
  await playground.choose("Examples", "Memory");
  await playground.choose("Examples", "Floats");
  await page.reload();
  await playground.choose("Examples", "Your earlier work");
  await expect(playground.editor).toContainText("mine");
});

test("a link's work can be made one's own", async ({ playground }) => {
  await playground.visit(THEIRS);
  await playground.press("Make this my work");
  await playground.visit();
  await expect(playground.editor).toContainText("theirs");
});

test("a bad link gets a message, and loses nothing", async ({ playground }) => {
  await playground.write("@main { mine: int = const 1; }");
  const links = [
    [THEIRS.slice(0, -6), "damaged"],
    ["#v1=%%%", "damaged"],
    ["#something", "damaged"],
    [fragmentOf({ program: 5 }), "damaged"],
    [fragmentOf(null), "damaged"],
    [fragmentOf({ program: " ".repeat(20 << 20), args: "", pass: "" }), "too large"],
  ] as const;
  for (const [fragment, message] of links) {
    await playground.visit(fragment);
    await expect(playground.notice).toContainText(message);
    await expect(playground.editor).toContainText("mine");
    await playground.press("Dismiss");
  }
  await playground.goesOn();
});
