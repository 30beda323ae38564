//! Reading what an analysis prints.
//!
//! [`literal`] parses values, [`layout`] finds the block to which each belongs, and [`facts`] says
//! what they mean. All are guided by the names of the function, which [`subject`] holds.

mod facts;
mod layout;
mod literal;
mod subject;

use std::fmt;

use self::layout::Layout;
use self::literal::Stop;
use self::subject::{Part, Subject};
use super::answer::{Answer, Names};
use super::kind::{Analysis, Side};
use crate::graphs::Cfg;

/// How many characters are shown of the line at which reading stopped.
const MOST_SHOWN: usize = 200;

/// Why some text is no answer. It displays as a clause.
#[derive(Debug)]
pub(crate) enum Unreadable {
    /// It is only white space.
    Blank,
    /// No line gives a value for a block. This is the first line.
    NoBlocks(String),
    /// It has values only for the other end of each block.
    OtherSide(Side),
    /// Reading stopped at this line.
    Line { number: usize, text: String, reason: String },
}

impl Unreadable {
    /// Returns whether the text could be that of a tool which leaves out what is empty.
    pub(crate) fn may_mean_nothing(&self) -> bool {
        matches!(self, Self::Blank | Self::NoBlocks(_) | Self::OtherSide(_))
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Blank => f.write_str("it prints nothing"),
            Self::NoBlocks(first) => write!(
                f,
                "no line gives a value for a label of the function. The first is: {first}"
            ),
            Self::OtherSide(Side::In) => f.write_str("it has `out` for the blocks, and no `in`"),
            Self::OtherSide(Side::Out) => f.write_str("it has `in` for the blocks, and no `out`"),
            Self::Line { number, text, reason } => {
                write!(f, "reading stopped at line {number}, because {reason}: {text}")
            }
        }
    }
}

/// Reads `printed` as the result of `analysis` for `cfg`.
pub(crate) fn read(
    printed: &[u8],
    analysis: Analysis,
    cfg: &Cfg<'_>,
    names: &Names<'_>,
) -> Result<Answer, Unreadable> {
    let printed = String::from_utf8_lossy(printed);
    let text = printed.trim_start_matches('\u{FEFF}');
    let first = text.lines().find(|line| !line.trim().is_empty()).ok_or(Unreadable::Blank)?;
    let stopped = |Stop { at, reason }| {
        let number = text[..at].matches('\n').count() + 1;
        let text = shown(text.lines().nth(number - 1).unwrap_or_default());
        Unreadable::Line { number, text, reason }
    };
    let subject = Subject::new(analysis, cfg, names);
    let Layout { mut rows, has_begun } = Layout::read(text, &subject).map_err(stopped)?;
    if !has_begun {
        return Err(Unreadable::NoBlocks(shown(first)));
    }
    let has =
        |part| rows.iter().any(|row| row.part == Some(part) && names.contains_key(&*row.block));
    match (has(Part::Wanted), analysis.side()) {
        (true, _) => rows.retain(|row| row.part == Some(Part::Wanted)),
        (false, Some(side)) if has(Part::Other) => return Err(Unreadable::OtherSide(side)),
        (false, _) => {}
    }
    let mut answer = Answer::default();
    for row in &rows {
        let matters = names.get(&*row.block).map_or(row.is_bracketed, |block| block.is_reachable());
        match facts::add(row, &subject, &mut answer) {
            Err(reason) if matters => return Err(stopped(Stop::new(row.at, reason))),
            _ => {}
        }
    }
    Ok(answer)
}

fn shown(line: &str) -> String {
    let line = line.trim();
    line.char_indices()
        .nth(MOST_SHOWN)
        .map_or(line.into(), |(at, _)| format!("{} ...", &line[..at]))
}

/// Returns examples of the forms that are read for `analysis`.
pub(crate) fn forms(analysis: Analysis) -> String {
    let (json, python, text) = match analysis {
        _ if analysis.is_constants() => {
            (r#"{"x": 1, "y": "?"}"#, "{'x': 1, 'y': None}", "x: 1, y: ?")
        }
        _ if analysis.is_reaching() => (r#"{"x": ["alpha"]}"#, "{('x', 'alpha')}", "x: alpha"),
        _ if analysis.lists_variables() => (r#"["x", "y"]"#, "{'x', 'y'}", "x, y"),
        _ => (r#"["alpha", "beta"]"#, "{'alpha', 'beta'}", "alpha, beta"),
    };
    let mut forms = format!(
        "these forms are read, with any heading above them:\n  \
         JSON      {{\"beta\": {json}}}\n  \
         Python    {{'beta': {python}}}\n  \
         lines     beta: {text}\n"
    );
    if analysis.lists_variables() {
        forms += &format!("  df.py's   beta:\n              in:  {text}\n              out: ∅\n");
    }
    forms
}
