import type { Signal } from "@preact/signals";
import type { JSX } from "preact";

interface Props<Key> {
  label: string;
  options: [Key, string][];
  chosen: Signal<Key[]>;
}

/** Buttons that each add to or remove from a set. */
export function Toggles<Key extends string>({ label, options, chosen }: Props<Key>): JSX.Element {
  const toggle = (key: Key): void => {
    const isKept = (other: Key): boolean => chosen.value.includes(other) !== (other === key);
    chosen.value = options.map(([other]) => other).filter(isKept);
  };
  return (
    <div class="toggles" role="group" aria-label={label}>
      {options.map(([key, name]) => (
        <button
          key={key}
          aria-pressed={chosen.value.includes(key)}
          onClick={() => {
            toggle(key);
          }}
        >
          {name}
        </button>
      ))}
    </div>
  );
}
