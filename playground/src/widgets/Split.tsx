import { useSignal } from "@preact/signals";
import type { ComponentChildren, JSX } from "preact";
import { useRef } from "preact/hooks";

interface Props {
  direction: "across" | "down";
  label: string;
  /** The first part's share at the start, in percent. */
  share: number;
  children: [ComponentChildren, ComponentChildren];
}

const KEY_STEPS: Record<string, number> = {
  ArrowLeft: -4,
  ArrowUp: -4,
  ArrowRight: 4,
  ArrowDown: 4,
};

/** Two parts, with a divider that can be dragged. On a narrow screen they simply stack. */
export function Split({ direction, label, share: initial, children }: Props): JSX.Element {
  const share = useSignal(initial);
  const whole = useRef<HTMLDivElement>(null);
  const resize = (percent: number): void => {
    share.value = Math.max(15, Math.min(percent, 85));
  };
  const drag = ({ currentTarget, pointerId, clientX, clientY }: PointerEvent): void => {
    const box = whole.current?.getBoundingClientRect();
    if (!box || !(currentTarget as Element).hasPointerCapture(pointerId)) return;
    const across = direction === "across";
    resize(100 * (across ? (clientX - box.x) / box.width : (clientY - box.y) / box.height));
  };
  return (
    <div ref={whole} class={`split ${direction}`} style={{ "--share": `${String(share.value)}%` }}>
      {children[0]}
      <div
        class="divider"
        role="separator"
        tabIndex={0}
        aria-label={label}
        aria-orientation={direction === "across" ? "vertical" : "horizontal"}
        aria-valuenow={Math.round(share.value)}
        onPointerDown={(event) => {
          event.preventDefault();
          event.currentTarget.setPointerCapture(event.pointerId);
        }}
        onPointerMove={drag}
        onKeyDown={({ key }) => {
          resize(share.value + (KEY_STEPS[key] ?? 0));
        }}
      />
      {children[1]}
    </div>
  );
}
