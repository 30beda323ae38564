import type { JSX } from "preact";

/** Paths on a grid of 16 by 16, drawn as lines. */
const PATHS = {
  play: "M4.5 2.8v10.4L13 8z",
  stop: "M4 4h8v8H4z",
  continue: "M3 3v10M6.5 3v10l7-5z",
  next: "M2 9.5a6 6 0 0 1 11.5-2.2M14 3.5v4h-4M8 12.5h.01",
  finish: "M4 12V8a3 3 0 0 1 3-3h6M10 2l3 3-3 3M9 13h.01",
  forward: "M3 8h10M9 4l4 4-4 4",
  close: "M4 4l8 8M12 4l-8 8",
  plus: "M3 8h10M8 3v10",
  minus: "M3 8h10",
  fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  chevron: "M4.5 6.5 8 10l3.5-3.5",
  link: "M6.5 9.5l3-3M7 4.5l1-1a3.2 3.2 0 0 1 4.5 4.5l-1 1M9 11.5l-1 1A3.2 3.2 0 0 1 3.5 8l1-1",
  sun: "M8 5.3a2.7 2.7 0 1 0 0 5.4 2.7 2.7 0 0 0 0-5.4M8 1.3v1.2M8 13.5v1.2M1.3 8h1.2M13.5 8h1.2M3.2 3.2l.9.9M11.9 11.9l.9.9M3.2 12.8l.9-.9M11.9 4.1l.9-.9",
  moon: "M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7z",
  help: "M8 1.7a6.3 6.3 0 1 0 0 12.6A6.3 6.3 0 0 0 8 1.7M6.2 6.3a1.85 1.85 0 1 1 2.7 1.7c-.6.3-.9.6-.9 1.2M8 11.4h.01",
  dot: "M8 4.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name, mirrored }: { name: IconName; mirrored?: boolean }): JSX.Element {
  return (
    <svg
      class={`icon icon-${name}${mirrored ? " mirrored" : ""}`}
      viewBox="0 0 16 16"
      aria-hidden="true"
    >
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  icon: IconName;
  label: string;
  text?: string;
  /** The key that does the same. */
  shortcut?: string;
  mirrored?: boolean;
  /** The button keeps the focus, which a disabled one would drop. */
  unavailable?: boolean;
  onClick: () => void;
}

export function IconButton(props: IconButtonProps): JSX.Element {
  const { icon, label, text, shortcut, mirrored, unavailable, onClick } = props;
  return (
    <button
      class="quiet square"
      aria-label={label}
      title={shortcut ? `${label} (${shortcut})` : label}
      aria-disabled={unavailable}
      onClick={unavailable ? undefined : onClick}
    >
      <Icon name={icon} mirrored={mirrored} />
      {text && <span class="wide-only">{text}</span>}
    </button>
  );
}
