import { expect, test } from "./playground";

test("Stop ends an endless loop, and keeps what it printed", async ({ playground, page }) => {
  // Each trip is slow, so that the limit on instructions is far away.
  await playground.write(`@main {
  one: int = const 1; n: int = const 200;
  print one;
.again:
  p: ptr<int> = alloc n; free p; jmp .again;
}`);
  await playground.press("Run");
  await expect(playground.output.locator(".printed")).toHaveText("1");
  // The page still answers.
  await playground.tab("JSON");
  await expect(page.getByRole("tabpanel")).toContainText("again");
  await playground.press("Stop");
  await expect(playground.output).toContainText("You stopped the run near line 5.");
  expect(await playground.printed()).toBe("1\n");
  await playground.goesOn();
});

const ENDLESS = {
  output: ["@main { x: float = const 1; .again: print x; jmp .again; }", "limit of 4 MiB"],
  allocation: ["@main { n: int = const 9999; .again: p: ptr<int> = alloc n; jmp .again; }", "heap"],
  recursion: ["@main { call @main; }", "stack"],
} as const;

for (const [name, [program, message]] of Object.entries(ENDLESS)) {
  test(`endless ${name} meets a limit`, async ({ playground }) => {
    await playground.write(program);
    expect(await playground.run()).toMatch(/^Failed/);
    await expect(playground.output.getByRole("alert")).toContainText(message);
    await playground.goesOn();
  });
}

test("a file that cannot be opened leaves the program as it was", async ({ playground }) => {
  const flat = await playground.download(() => playground.choose("Download", "Flat file"));
  const files = [
    ["large.bril", Buffer.alloc(5 << 20, " "), "too large"],
    ["short.fbril", flat.subarray(0, -8), "bytes"],
    ["changed.fbril", Buffer.from(flat).fill(7, 200, 210), "damaged"],
    ["picture.png", Buffer.from([0x89, 0x50, 0x4e, 0x47, 0, 0xff]), "Cannot open"],
  ] as const;
  for (const [name, bytes, message] of files) {
    await playground.open(name, bytes);
    await expect(playground.notice.getByRole("alert")).toContainText(message);
    await expect(playground.editor).toContainText("print steps;");
  }
  await playground.goesOn();
});
