/** The bar at the top of the page, and the messages under it. */

import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useRef } from "preact/hooks";

import { EXAMPLES, FOLDING_PASS } from "../examples";
import logoUrl from "../logo.svg";
import { downloadProgram, openFile } from "../state/files";
import { toFragment } from "../state/link";
import { complain, notice } from "../state/notice";
import { isDark, tab, toggleTheme } from "../state/view";
import { earlierWork, keepLink, leaveLink, link, replaceWork, work } from "../state/work";
import { Dialog } from "../widgets/Dialog";
import { Icon, IconButton } from "../widgets/Icon";
import { Menu } from "../widgets/Menu";
import { Help } from "./Help";

const EXAMPLE_ITEMS = [
  ...EXAMPLES.map(({ title, ...example }) => ({
    label: title,
    choose() {
      replaceWork(example, `Opened the example “${title}”.`);
    },
  })),
  {
    label: "The folding pass",
    choose() {
      replaceWork({ pass: FOLDING_PASS }, "Opened the folding pass.");
      tab.value = "pass";
    },
  },
];

function earlierItems() {
  const earlier = earlierWork.value;
  if (!earlier) return [];
  const choose = (): void => {
    replaceWork(earlier, "Brought back your earlier work.");
  };
  return [{ label: "Your earlier work", choose }];
}

const DOWNLOAD_ITEMS = [
  { label: "Text (.bril)", choose: () => void downloadProgram("text") },
  { label: "JSON (.json)", choose: () => void downloadProgram("json") },
  { label: "Flat file (.fbril)", choose: () => void downloadProgram("flat") },
];

export function Header(): JSX.Element {
  const isHelpOpen = useSignal(false);
  return (
    <header class="top">
      <h1>
        <img src={logoUrl} alt="" />
        flatbril <span>playground</span>
      </h1>
      <nav aria-label="Files">
        <Menu label="Examples" items={[...EXAMPLE_ITEMS, ...earlierItems()]} />
        <Open />
        <Menu label="Download" items={DOWNLOAD_ITEMS} />
      </nav>
      <div class="end">
        <IconButton icon="help" label="Help" onClick={() => (isHelpOpen.value = true)} />
        <IconButton
          icon={isDark.value ? "sun" : "moon"}
          label={isDark.value ? "Use the light theme" : "Use the dark theme"}
          onClick={toggleTheme}
        />
        <Share />
      </div>
      {isHelpOpen.value && <Help onClose={() => (isHelpOpen.value = false)} />}
    </header>
  );
}

function Open(): JSX.Element {
  const chooser = useRef<HTMLInputElement>(null);
  return (
    <>
      <button class="quiet" onClick={() => chooser.current?.click()}>
        Open…
      </button>
      <input
        ref={chooser}
        type="file"
        hidden
        onChange={({ currentTarget }) => {
          const file = currentTarget.files?.[0];
          if (file) void openFile(file);
          // The same file may be chosen again.
          currentTarget.value = "";
        }}
      />
    </>
  );
}

async function copy(text: string): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    return false;
  }
}

function Share(): JSX.Element {
  const shared = useSignal<{ url: string; isCopied: boolean } | null>(null);
  const share = async (): Promise<void> => {
    const url = new URL(await toFragment(work.value), location.href).href;
    shared.value = { url, isCopied: false };
    const isCopied = await copy(url);
    if (shared.peek()) shared.value = { url, isCopied };
  };
  return (
    <>
      <button onClick={() => void share().catch(complain)}>
        <Icon name="link" />
        Share
      </button>
      {shared.value && (
        <Dialog title="Share" onClose={() => (shared.value = null)}>
          <p>This link holds the program, its arguments and the pass. Nothing is uploaded.</p>
          <input
            class="code"
            aria-label="Link"
            readOnly
            autofocus
            value={shared.value.url}
            onFocus={({ currentTarget }) => {
              currentTarget.select();
            }}
          />
          <p class="muted" role="status">
            {shared.value.isCopied ? "Copied to the clipboard." : "Copy it from the field."}
          </p>
        </Dialog>
      )}
    </>
  );
}

export function LinkBanner(): JSX.Element | null {
  if (link.value === null) return null;
  return (
    <aside class="banner" aria-label="Shared link">
      <p class="grow">You are looking at a shared link. Your own work is safe.</p>
      <button onClick={leaveLink}>Back to my work</button>
      <button onClick={keepLink}>Make this my work</button>
    </aside>
  );
}

export function Notice(): JSX.Element | null {
  if (!notice.value) return null;
  const { tone, text, action } = notice.value;
  return (
    <div class={`notice ${tone}`}>
      <p class="grow" role={tone === "error" ? "alert" : "status"}>
        {text}
      </p>
      {action && <button onClick={action.perform}>{action.label}</button>}
      <IconButton icon="close" label="Dismiss" onClick={() => (notice.value = null)} />
    </div>
  );
}
