import { expect, test } from "./playground";

const DIVIDE = `@main(n: int) {
  call @divide n;
}
@divide(n: int) {
  ten: int = const 10;
  x: int = div ten n;
  print x;
}
`;

test("the first example runs, with its exact count", async ({ playground }) => {
  // 27 takes 111 steps, of which 41 triple: 4 + 111 * 7 + 70 * 2 + 41 * 3 + 3.
  expect(await playground.run()).toMatch(/^1,047 instructions/);
  expect(await playground.printed()).toBe("111\n");
});

test("each example does what it says", async ({ playground }) => {
  const examples = {
    Recursion: "1594323",
    "Nested loops": "121",
    Memory: "28",
    Floats: "1.41421356237309",
    "SSA form": "3628800",
    "An undefined variable": "undefined variable sign",
    "Use after free": "it was freed in @consume",
    "A program that folding breaks": "-2",
  };
  for (const [title, expected] of Object.entries(examples)) {
    await playground.choose("Examples", title);
    await playground.run();
    await expect(playground.output.locator(".scroll")).toContainText(expected);
  }
});

test("words are coloured by their place", async ({ playground }) => {
  await playground.write("@main {\n  add: ptr<int> = id add; # why\n.end:\n}");
  await expect(playground.editor.locator(".tok-keyword")).toHaveText(["id"]);
  await expect(playground.editor.locator(".tok-type")).toHaveText(["ptr", "int"]);
  await expect(playground.editor.locator(".tok-label")).toHaveText([".end:"]);
  await expect(playground.editor.locator(".tok-comment")).toHaveText(["# why"]);
});

test("findings are underlined as one types, and go when mended", async ({ playground, page }) => {
  const underlined = () => page.locator(".cm-lintRange-error").allTextContents();
  const findings = page.getByRole("list", { name: "Findings" });

  await playground.write("@main {\n  c: char = const '🦀'; jmp .nowhere; nop;\n}");
  await expect(findings).toContainText("nowhere");
  await expect.poll(async () => (await underlined()).join("")).toBe("jmp .nowhere;");

  await playground.write("@main {\n  nop;\n  x: int = = 1;\n}");
  await expect(findings).toContainText("line 3");

  await playground.write("@main { nop; }");
  await expect(findings).toBeHidden();
  expect(await underlined()).toEqual([]);
});

test("a failure's explanation links to its lines", async ({ playground }) => {
  await playground.write(DIVIDE, "0");
  expect(await playground.run()).toMatch(/^Failed/);
  await expect(playground.output).toContainText("error: division by zero");
  await playground.press("program.bril:2:3");
  expect(await playground.selection()).toBe("  call @divide n;");
});

test("wrong arguments are named", async ({ playground }) => {
  await playground.write(DIVIDE, "'1");
  await playground.run();
  await expect(playground.output).toContainText("a quote in the arguments is not closed");
  await playground.args.fill("1 2");
  await playground.run();
  await expect(playground.output).toContainText("mismatched main argument arity");
});

test("each of the three forms downloads, and opens again", async ({ playground }) => {
  const forms = {
    Text: (bytes: Buffer) => String(bytes) === DIVIDE,
    JSON: (bytes: Buffer) => String(bytes).includes('"op": "div"'),
    "Flat file": (bytes: Buffer) => bytes.includes(0),
  };
  for (const [form, isRight] of Object.entries(forms)) {
    await playground.write(DIVIDE);
    const bytes = await playground.download(() => playground.choose("Download", form));
    expect(isRight(bytes)).toBe(true);
    await playground.write("");
    await playground.open(form, bytes);
    await expect(playground.editor).toContainText("x: int = div ten n;");
    await playground.args.fill("5");
    await playground.run();
    expect(await playground.printed()).toBe("2\n");
  }
});

test("a dropped file brings its arguments, and can be undone", async ({ playground, page }) => {
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "dropped.bril"));
    return transfer;
  }, `# ARGS: 5\r\n${DIVIDE}`);
  await playground.editor.dispatchEvent("drop", { dataTransfer });
  await expect(playground.args).toHaveValue("5");
  await expect(playground.editor).not.toContainText("steps");

  await playground.press("Undo");
  await expect(playground.args).toHaveValue("27");
  await expect(playground.editor).toContainText("print steps;");
});

test("the panes show the JSON and the flat file's sections", async ({ playground, page }) => {
  await playground.write("@main { nop; nop; nop; }");
  await playground.tab("JSON");
  await expect(page.getByRole("textbox", { name: "Bril JSON" })).toContainText('"op": "nop"');

  await playground.tab("Flat file");
  await expect(
    page
      .getByRole("row", { name: /^nodes/ })
      .getByRole("cell")
      .nth(2),
  ).toHaveText("24");
  const flat = await playground.download(() => playground.choose("Download", "Flat file"));
  await expect(page.getByRole("definition").first()).toHaveText(String(flat.length));
});

test("names and output are never markup", async ({ playground, page }) => {
  const name = "</text><img src=x onerror=alert(1)>";
  const letters = Array.from("<i>", (value) => ({ op: "const", dest: value, type: "char", value }));
  const instrs = [
    { label: name },
    ...letters,
    { op: "const", dest: name, type: "int", value: 0 },
    { op: "print", args: ["<", "i", ">"] },
    { op: "div", dest: "x", type: "int", args: [name, name] },
  ];
  const functions = [
    { name: "main", instrs },
    { name, instrs: [] },
  ];
  await playground.open(`${name.replace("/", "")}.json`, JSON.stringify({ functions }));
  await expect(playground.notice).toContainText("as JSON");
  await expect(page.locator(".picture")).toContainText("<img src=x");
  await playground.run();
  await expect(playground.output).toContainText(name);
  await playground.press("Debug from here");
  await expect(playground.region("Variables")).toContainText(name);
  await playground.tab("Flat file");
  await expect(page.getByRole("tabpanel")).toContainText(name);
  await expect(page.locator("img[src=x]")).toHaveCount(0);
});
