//! Drawing call stacks as an SVG.

use std::io::{self, Write};

use inferno::flamegraph::{Options, from_lines};

use super::stacks::Stacks;
use crate::Function;
use crate::cli::streams::printable;

/// The characters that have a meaning in inferno's input, and what stands in for each until the
/// graph is drawn. No printable name has a control character of its own.
const STAND_INS: [(&str, &str); 3] = [(";", "\u{1}"), (" ", "\u{2}"), ("[", "\u{3}")];

/// The binary digits of a mark that keeps a frame apart from any other, and is never drawn.
const MARK_DIGITS: [char; 2] = ['\u{4}', '\u{5}'];

/// inferno takes a profile with no weight for an error.
const EMPTY_GRAPH: &str = r#"<svg xmlns="http://www.w3.org/2000/svg" width="400" height="40"><text x="10" y="25">No instruction was executed.</text></svg>"#;

pub fn draw(stacks: &Stacks, functions: &[Function<'_>], out: &mut dyn Write) -> io::Result<()> {
    let frames: Vec<_> = functions.iter().map(frame).collect();
    let mut lines = Vec::new();
    for (stack, instructions) in stacks.weighted() {
        let stack: Vec<_> = stack.iter().map(|id| frames[id.index()].as_str()).collect();
        lines.push(format!("{} {instructions}", stack.join(";")));
    }
    if lines.is_empty() {
        return writeln!(out, "{EMPTY_GRAPH}");
    }
    let mut options = Options::default();
    options.title = "Bril instructions by call stack".into();
    options.count_name = "instructions".into();
    options.deterministic = true;
    let mut svg = Vec::new();
    from_lines(&mut options, lines.iter().map(String::as_str), &mut svg)?;
    let restore = |svg: String, (special, stand_in)| svg.replace(stand_in, special);
    let svg = String::from_utf8_lossy(&svg).replace(MARK_DIGITS, "");
    out.write_all(STAND_INS.into_iter().fold(svg, restore).as_bytes())
}

/// Returns a name for inferno that no other function has.
fn frame(function: &Function<'_>) -> String {
    let shown = printable(function.name());
    // inferno trims white space, and an escape can look like another function's plain name.
    let needs_mark = shown.ends_with(char::is_whitespace) || shown != function.name();
    let hide = |name: String, (special, stand_in)| name.replace(special, stand_in);
    let mut frame = STAND_INS.into_iter().fold(format!("@{shown}"), hide);
    if needs_mark {
        let digits = format!("{:b}", function.record.id().0);
        frame.extend(digits.chars().map(|digit| MARK_DIGITS[usize::from(digit == '1')]));
    }
    frame
}
