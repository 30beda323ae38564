/** The control-flow graph of one function, as the library draws it. */

import { computed, signal } from "@preact/signals";
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";

import { programEditor } from "../editor/program";
import { selectLines } from "../editor/setup";
import { connect } from "../engine/connect";
import { Engine } from "../engine/engine";
import type { Analysis, FunctionOutline } from "../engine/protocol";
import { blockAtCursor, checked, functionAtCursor, parsed } from "../state/check";
import { shownFrame } from "../state/debug";
import { args } from "../state/work";
import { Camera, ZOOM_STEP } from "../widgets/camera";
import { IconButton } from "../widgets/Icon";
import { Toggles } from "../widgets/Toggles";
import { useAnswer } from "../widgets/useAnswer";

type Layer = Analysis | "heat";

const LAYERS: [Layer, string][] = [
  ["dominators", "Dominators"],
  ["frontiers", "Frontiers"],
  ["loops", "Loops"],
  ["live", "Live variables"],
  ["heat", "Heat"],
];

/** Heat takes a run, which must not hold up any other pane. */
const engine = new Engine(connect);
const layers = signal<Layer[]>([]);

/** The function last chosen: from the list, by moving the cursor into it, or by the debugger. */
const chosen = signal<string | undefined>(undefined);
computed(() => functionAtCursor.value?.name).subscribe((name) => (chosen.value = name));
shownFrame.subscribe((frame) => (chosen.value = frame?.function ?? chosen.peek()));

const shown = computed(() => {
  const functions = parsed.value?.functions ?? [];
  const named = (wanted?: string) => functions.find(({ name }) => name === wanted);
  return named(chosen.value) ?? named("main") ?? functions[0];
});

function question() {
  if (!parsed.value || !shown.value) return null;
  return {
    source: parsed.value.source,
    function: shown.value.name,
    show: layers.value.filter((layer) => layer !== "heat"),
    heat: layers.value.includes("heat") ? args.value : null,
  };
}

async function draw(request: NonNullable<ReturnType<typeof question>>) {
  return { name: request.function, ...(await engine.call("graph", request)) };
}

export function GraphPane(): JSX.Element {
  const functions = parsed.value?.functions ?? [];
  return (
    <>
      <div class="toolbar">
        <select
          aria-label="Function"
          class="code"
          value={shown.value?.name}
          onChange={({ currentTarget }) => (chosen.value = currentTarget.value)}
        >
          {functions.map(({ name }) => (
            <option value={name}>@{name}</option>
          ))}
        </select>
        <Toggles label="Show" options={LAYERS} chosen={layers} />
      </div>
      <Graph />
    </>
  );
}

export function Graph(): JSX.Element {
  const answer = useAnswer(question, draw);
  const isStale = checked.value?.functions === null;
  if (!answer || !shown.value) {
    if (isStale) return <p class="empty">The program has a syntax error.</p>;
    const isEmpty = checked.value?.functions?.length === 0;
    return <p class="empty">{isEmpty ? "The program has no function." : "Loading…"}</p>;
  }
  if ("error" in answer) return <p class="empty">There is no graph: {answer.error}</p>;

  const { name, svg, note } = answer.value;
  const outline = parsed.value?.functions.find((it) => it.name === name);
  const frame = shownFrame.value?.function === name ? shownFrame.value : undefined;
  const paused = frame && outline?.blocks.findLastIndex(({ index }) => index <= frame.index);
  const cursor = functionAtCursor.value === outline ? blockAtCursor.value : -1;
  const remark = isStale ? "This is the last version that had no syntax error." : note;
  return (
    <div class="graph-area">
      <Picture key={name} svg={svg} outline={outline} cursor={cursor} paused={paused ?? -1} />
      {remark !== null && <p class="remark">{remark}</p>}
    </div>
  );
}

interface PictureProps {
  svg: string;
  outline: FunctionOutline | undefined;
  /** The numbers of the blocks to mark, or -1. */
  cursor: number;
  paused: number;
}

/** The library escapes each name in its SVG. */
function parse(svg: string): Element {
  const root = new DOMParser().parseFromString(svg, "image/svg+xml").documentElement;
  root.setAttribute("role", "presentation");
  // The page gives the picture its background and its style.
  for (const part of root.querySelectorAll(":scope > style, :scope > rect")) part.remove();
  for (const block of root.querySelectorAll("[data-block]")) {
    block.setAttribute("role", "button");
    block.setAttribute("tabindex", "0");
    block.setAttribute("aria-label", `Block ${block.querySelector("text")?.textContent ?? ""}`);
  }
  return root;
}

function Picture({ svg, outline, cursor, paused }: PictureProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const picture = useRef<HTMLDivElement>(null);
  const camera = useRef<Camera>(null);

  useLayoutEffect(() => {
    if (frame.current && picture.current)
      camera.current = new Camera(frame.current, picture.current);
    return () => camera.current?.dispose();
  }, []);
  useLayoutEffect(() => picture.current?.replaceChildren(parse(svg)), [svg]);
  useLayoutEffect(() => {
    const blocks = [...(picture.current?.querySelectorAll<SVGElement>("[data-block]") ?? [])];
    const is = (number: number, block: SVGElement) => block.dataset.block === String(number);
    for (const block of blocks) {
      block.classList.toggle("at-cursor", is(cursor, block));
      block.classList.toggle("paused", is(paused, block));
    }
    camera.current?.follow(blocks.find((block) => is(paused < 0 ? cursor : paused, block)));
  }, [svg, cursor, paused]);

  const select = ({ target }: Event): void => {
    const number = (target as Element).closest<SVGElement>("[data-block]")?.dataset.block;
    const { first, last } = outline?.blocks[Number(number)] ?? {};
    if (first && last) selectLines(programEditor, first, last);
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    select(event);
  };
  return (
    <>
      <div
        ref={frame}
        class="graph-frame"
        role="group"
        aria-label="Control-flow graph"
        tabIndex={0}
        onClick={select}
        onKeyDown={onKeyDown}
      >
        <div ref={picture} class="picture" />
      </div>
      <div class="zoom">
        <IconButton icon="plus" label="Zoom in" onClick={() => camera.current?.zoom(ZOOM_STEP)} />
        <IconButton
          icon="minus"
          label="Zoom out"
          onClick={() => camera.current?.zoom(1 / ZOOM_STEP)}
        />
        <IconButton icon="fit" label="Fit the graph" onClick={() => camera.current?.fit()} />
      </div>
    </>
  );
}
