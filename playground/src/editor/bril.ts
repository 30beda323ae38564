/** Colours for Bril text. This only tells words apart by their place: the library does the parsing. */

import { LanguageSupport, StreamLanguage } from "@codemirror/language";
import { tags } from "@lezer/highlight";

interface Place {
  /** What the next bare word is. */
  expects: "statement" | "type" | "operand";
}

const NAME = String.raw`[\p{L}_%][\p{L}\p{N}_%.]*`;
const FUNCTION = new RegExp(`^@${NAME}`, "u");
const LABEL = new RegExp(String.raw`^\.${NAME}(\s*:)?`, "u");
const WORD = new RegExp(`^${NAME}`, "u");

const language = StreamLanguage.define<Place>({
  name: "bril",
  languageData: { commentTokens: { line: "#" } },
  tokenTable: { callee: tags.function(tags.variableName) },
  startState: () => ({ expects: "statement" }),
  token(stream, place) {
    if (stream.eatSpace()) return null;
    if (stream.match(/^#.*/)) return "comment";
    if (stream.match(/^(?:'(?:\\.|.)'|"[^"]*")/u)) return "string";
    if (stream.match(/^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?/i)) return "number";
    if (stream.match(FUNCTION)) return "callee";
    if (stream.match(LABEL)) return "labelName";
    if (stream.match(WORD)) {
      if (place.expects === "type") return "typeName";
      if (stream.match(/^\s*[:=]/, false)) return null;
      if (place.expects === "operand")
        return /^(true|false)$/.test(stream.current()) ? "bool" : null;
      place.expects = "operand";
      return "keyword";
    }
    const mark = stream.next() ?? "";
    if (mark === ":") place.expects = "type";
    else if ("(,)".includes(mark)) place.expects = "operand";
    else if ("=;{}".includes(mark)) place.expects = "statement";
    return "punctuation";
  },
});

export const bril = new LanguageSupport(language);
