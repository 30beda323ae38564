import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { Icon } from "./Icon";

interface Item {
  label: string;
  choose: () => void;
}

export function Menu({ label, items }: { label: string; items: Item[] }): JSX.Element {
  const isOpen = useSignal(false);
  const opener = useRef<HTMLButtonElement>(null);
  const list = useRef<HTMLDivElement>(null);
  const entries = (): HTMLElement[] => [...(list.current?.querySelectorAll("button") ?? [])];
  const close = (): void => {
    isOpen.value = false;
    opener.current?.focus();
  };
  useLayoutEffect(() => entries()[0]?.focus(), [isOpen.value]);

  const onKeyDown = (event: KeyboardEvent): void => {
    const all = entries();
    const at = all.indexOf(event.target as HTMLElement);
    const next = { ArrowDown: (at + 1) % all.length, ArrowUp: at - 1, Home: 0, End: -1 }[event.key];
    if (event.key === "Escape") close();
    else if (next === undefined) return;
    else all.at(next)?.focus();
    event.preventDefault();
  };
  const onFocusOut = ({ relatedTarget }: FocusEvent): void => {
    if (!opener.current?.parentNode?.contains(relatedTarget as Node | null)) isOpen.value = false;
  };
  // Safari gives no focus to a button that is clicked, which would close the menu before the click.
  const keepFocus = (event: MouseEvent): void => {
    event.preventDefault();
  };

  return (
    <div class="menu" onFocusOut={onFocusOut} onMouseDown={keepFocus}>
      <button
        ref={opener}
        class="quiet"
        aria-haspopup="menu"
        aria-expanded={isOpen.value}
        onClick={() => (isOpen.value = !isOpen.value)}
      >
        {label}
        <Icon name="chevron" />
      </button>
      {isOpen.value && (
        <div ref={list} role="menu" aria-label={label} onKeyDown={onKeyDown}>
          {items.map(({ label, choose }) => (
            <button
              key={label}
              role="menuitem"
              tabIndex={-1}
              onClick={() => {
                close();
                choose();
              }}
            >
              {label}
            </button>
          ))}
        </div>
      )}
    </div>
  );
}
