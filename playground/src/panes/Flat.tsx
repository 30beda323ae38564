/** The layout of the program's flat file. */

import type { JSX } from "preact";

import type { FunctionRecord, Layout } from "../engine/protocol";
import { converter } from "../state/files";
import { program } from "../state/work";
import { counted, thousands } from "../widgets/numbers";
import { useAnswer } from "../widgets/useAnswer";

const MAX_RECORDS = 50;

/** What each section holds, and the name of its colour. `docs/format.md` has the details. */
const SECTIONS: Record<string, [string, string]> = {
  contents: ["The length of each array below", "index"],
  params: ["Parameters and their types", "source"],
  nodes: ["Instructions and labels, 8 bytes each", "source"],
  operands: ["Lists of operands that do not fit a node", "source"],
  generals: ["Instructions that do not fit a node", "source"],
  labels: ["The node of each label", "source"],
  callees: ["The functions that it calls", "source"],
  positions: ["Source positions", "source"],
  full_positions: ["Positions that need more than 4 bytes", "source"],
  name_ends: ["Where each name ends", "names"],
  name_bytes: ["The names, in UTF-8", "names"],
  code: ["Optimised bytecode for the fast engine", "code"],
};

const LEGEND = [
  ["header", "Header and directory"],
  ["index", "Tables of contents"],
  ["source", "Instructions"],
  ["names", "Names"],
  ["code", "Bytecode"],
] as const;

const colourOf = (section: string): string => SECTIONS[section]?.[1] ?? "source";

export function FlatPane(): JSX.Element {
  const answer = useAnswer(
    () => program.value,
    (source) => converter.call("layout", { source }),
  );
  if (!answer) return <p class="empty">Loading…</p>;
  if ("error" in answer) return <p class="empty">There is no flat file: {answer.error}</p>;
  const { header, instructions, bytes_per_instruction: density, functions } = answer.value;
  const facts = {
    Bytes: thousands(header.length),
    Functions: thousands(header.defined),
    Instructions: thousands(instructions),
    "Bytes per instruction": density?.toFixed(1) ?? "–",
    "Format version": header.format_version,
  };
  return (
    <div class="scroll flat" tabIndex={0}>
      <dl class="facts">
        {Object.entries(facts).map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      <FileMap layout={answer.value} />
      {functions.slice(0, MAX_RECORDS).map((record) => (
        <Contents record={record} />
      ))}
      {functions.length > MAX_RECORDS && (
        <p class="hint">and {counted(functions.length - MAX_RECORDS, "more function")}</p>
      )}
    </div>
  );
}

/** The file's bytes from left to right, to scale. */
function FileMap({ layout: { header, functions } }: { layout: Layout }): JSX.Element {
  const parts = functions.slice(0, MAX_RECORDS).flatMap(({ name, sections }) =>
    sections.map(({ name: section, size, padding }) => ({
      title: `${section} of @${name}`,
      colour: colourOf(section),
      bytes: size + padding,
    })),
  );
  const start = functions[0]?.offset ?? header.length;
  const rest = header.length - (functions[MAX_RECORDS]?.offset ?? header.length);
  parts.unshift({ title: "header and directory", colour: "header", bytes: start });
  parts.push({ title: "other functions", colour: "rest", bytes: rest });
  return (
    <figure>
      <div class="file-map" aria-hidden="true">
        {parts
          .filter(({ bytes }) => bytes > 0)
          .map(({ title, colour, bytes }) => (
            <span
              class={`part-${colour}`}
              style={{ flexGrow: bytes }}
              title={`${title}: ${counted(bytes, "byte")}`}
            />
          ))}
      </div>
      <figcaption>
        {LEGEND.map(([colour, name]) => (
          <span key={colour}>
            <i class={`swatch part-${colour}`} />
            {name}
          </span>
        ))}
      </figcaption>
    </figure>
  );
}

function Contents({ record }: { record: FunctionRecord }): JSX.Element {
  const { name, defined, offset, size, instructions, sections } = record;
  return (
    <table>
      <caption>
        <b class="code">@{name}</b> {counted(size, "byte")} at {thousands(offset)},{" "}
        {defined ? counted(instructions, "instruction") : "mentioned but not defined"}
      </caption>
      <thead>
        <tr>
          <th>Section</th>
          <th class="number">Offset</th>
          <th class="number">Size</th>
          <th class="wide-only">Holds</th>
        </tr>
      </thead>
      <tbody>
        {sections
          .filter((section) => section.size > 0)
          .map((section) => (
            <tr key={section.name}>
              <td class="code">
                <i class={`swatch part-${colourOf(section.name)}`} />
                {section.name}
              </td>
              <td class="number">{thousands(section.offset)}</td>
              <td class="number">{thousands(section.size)}</td>
              <td class="muted wide-only">{SECTIONS[section.name]?.[0]}</td>
            </tr>
          ))}
      </tbody>
    </table>
  );
}
