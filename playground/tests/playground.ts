/** The page as a user sees it, and the fixtures that open it. */

import { readFile } from "node:fs/promises";
import { deflateSync } from "node:zlib";

import { test as base, expect, type Locator, type Page } from "@playwright/test";

import { serve, type Site } from "./site";

export { expect };

export class Playground {
  readonly editor: Locator;
  readonly passEditor: Locator;
  readonly args: Locator;
  readonly output: Locator;
  readonly status: Locator;
  readonly notice: Locator;
  readonly result: Locator;

  constructor(
    readonly page: Page,
    readonly url: string,
  ) {
    this.editor = page.getByRole("textbox", { name: "Bril program" });
    this.passEditor = page.getByRole("textbox", { name: "Python pass" });
    this.args = page.getByLabel("Arguments");
    this.output = this.region("Output");
    this.status = this.output.getByRole("status");
    this.notice = page.locator(".notice");
    this.result = this.region("Result of the pass");
  }

  region(name: string): Locator {
    return this.page.getByRole("region", { name, exact: true });
  }

  button(name: string): Locator {
    return this.page.getByRole("button", { name, exact: true });
  }

  /** The block with that label in the control-flow graph. */
  block(name: string): Locator {
    return this.button(`Block .${name}`).first();
  }

  async visit(fragment = ""): Promise<void> {
    await this.page.goto(this.url + fragment);
    await expect(this.editor).toBeVisible();
  }

  async press(name: string): Promise<void> {
    await this.button(name).click();
  }

  async tab(name: string): Promise<void> {
    await this.page.getByRole("tab", { name }).click();
  }

  async choose(menu: string, item: string): Promise<void> {
    await this.press(menu);
    await this.page.getByRole("menuitem", { name: item }).click();
  }

  async type(editor: Locator, text: string): Promise<void> {
    await editor.focus();
    await this.page.keyboard.press("ControlOrMeta+a");
    await this.page.keyboard.insertText(text);
  }

  async write(program: string, args = ""): Promise<void> {
    await this.type(this.editor, program);
    await this.args.fill(args);
  }

  async open(name: string, contents: string | Buffer): Promise<void> {
    const file = { name, mimeType: "application/octet-stream", buffer: Buffer.from(contents) };
    await this.page.locator("input[type=file]").setInputFiles(file);
    await expect(this.notice).toContainText(name);
  }

  /** Runs the program to its end, and returns the line that says how it went. */
  async run(): Promise<string> {
    await this.press("Run");
    await this.page.waitForFunction(() => document.querySelector(".output [aria-busy=false]"));
    return this.status.innerText();
  }

  /** Returns all that the program has printed. */
  async printed(): Promise<string> {
    const parts = await this.page.locator(".printed").allTextContents();
    if (parts.length <= 1) return parts.join("");
    return String(await this.download(() => this.press("Download the output")));
  }

  async download(start: () => Promise<void>): Promise<Buffer> {
    const [download] = await Promise.all([this.page.waitForEvent("download"), start()]);
    return readFile(await download.path());
  }

  /** Returns the text that is selected in the program, once the editor has the focus. */
  async selection(): Promise<string> {
    await this.editor.focus();
    return this.page.evaluate(() => String(getSelection()));
  }

  /** Checks that the page still works. */
  async goesOn(): Promise<void> {
    await this.write("@main { x: int = const 42; print x; }");
    expect(await this.run()).toMatch(/^2 instructions/);
    expect(await this.printed()).toBe("42\n");
  }
}

/** Makes the fragment of a link, with another compressor than the page's. */
export function fragmentOf(work: unknown): string {
  return `#v1=${deflateSync(JSON.stringify(work)).toString("base64url")}`;
}

/** Each test also fails on an uncaught error, a script's alert or a request to another host. */
export const test = base.extend<{ playground: Playground }, { site: Site }>({
  site: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this.
    async ({}, use) => {
      const site = await serve();
      await use(site);
      site.close();
    },
    { scope: "worker" },
  ],
  playground: async ({ page, site }, use) => {
    const troubles: string[] = [];
    page.on("pageerror", (error) => troubles.push(String(error)));
    page.on("dialog", (dialog) => {
      troubles.push(`alert: ${dialog.message()}`);
      void dialog.dismiss();
    });
    page.on("requestfinished", (request) => {
      const url = request.url();
      if (!url.startsWith(site.url) && !url.startsWith("blob:")) troubles.push(`request: ${url}`);
    });
    const playground = new Playground(page, site.url);
    await playground.visit();
    await use(playground);
    expect(troubles).toEqual([]);
  },
});
