//! What Bril's own tools write and read, where that differs from flatbril's way.
//!
//! ```
//! let program = flatbril::Program::from_source("@main { jmp .nowhere; }")?;
//! assert_eq!(flatbril::compat::brilck(&program)?, ["label .nowhere undefined"]);
//! # Ok::<(), flatbril::Error>(())
//! ```

use std::io::Write;
use std::path::{Path, PathBuf};

use flatbril_convert::{Problem, link_from, write_bril2txt, write_json};
use flatbril_format::{File, FunctionId};

use crate::error::{Cause, Error};
use crate::program::Program;

/// Writes the bytes that `bril2txt` does. Unlike [`Program::write_text`], that leaves out imports.
pub fn bril2txt(program: &Program, out: &mut impl Write) -> Result<(), Error> {
    write_bril2txt(&program.loaded()?, out).map_err(|error| program.blame(error))
}

/// Returns the lines that `brilck` prints. [`Program::check`] finds more.
pub fn brilck(program: &Program) -> Result<Vec<String>, Error> {
    flatbril_convert::brilck(&program.loaded()?).map_err(|error| program.blame(error))
}

/// Returns the rest of the line after the first `ARGS:` that Turnt would accept in `text`: one that
/// starts a word, and is followed by white space.
///
/// ```
/// assert_eq!(flatbril::compat::turnt_args("# OLD_ARGS: 1\n# ARGS: 2 3\n"), Some("2 3"));
/// ```
pub fn turnt_args(text: &str) -> Option<&str> {
    text.match_indices("ARGS:").find_map(|(start, key)| {
        let (before, after) = (&text[..start], &text[start + key.len()..]);
        let is_directive = !before.ends_with(is_word) && after.starts_with(char::is_whitespace);
        after.split(['\n', '\r']).next().filter(|_| is_directive).map(str::trim)
    })
}

/// If `text` has no [`turnt_args`], returns a comment that seems meant to give them, such as
/// `# ARGS:5` or `# args: 5`, with the number of its line.
pub fn turnt_near_miss(text: &str) -> Option<(usize, &str)> {
    let is_near = |comment: &str| {
        let comment = comment.trim_start_matches(|it: char| it == '#' || it.is_whitespace());
        let (word, rest) = comment.split_at(comment.find(|it| !is_word(it)).unwrap_or(0));
        let is_key = word.ends_with("ARGS") || ["args", "arg"].contains(&&*word.to_lowercase());
        is_key && (rest.trim_start().starts_with([':', '=']) || word == "ARGS")
    };
    let lines = (1..).zip(text.lines().flat_map(|line| line.split('\r')));
    let mut comments = lines.filter_map(|(number, line)| Some((number, &line[line.find('#')?..])));
    comments.find(|(_, comment)| is_near(comment)).filter(|_| turnt_args(text).is_none())
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Links `program` as `brild` does, and writes the result as JSON.
///
/// An import is sought in each of `folders`, and then in the folder of the importing file.
/// `on_ambiguous` gets the path of each import that is in more than one of `folders`.
///
/// # Errors
///
/// If an import cannot be linked, a function is missing or defined twice, or `out` fails.
pub fn brild(
    program: &Program,
    folders: &[PathBuf],
    on_ambiguous: impl Fn(&str),
    out: &mut impl Write,
) -> Result<(), Error> {
    let search = |library: &str, own: &Path| {
        if folders.iter().filter(|folder| folder.join(library).exists()).count() > 1 {
            on_ambiguous(library);
        }
        [folders, &[own.to_owned()]].concat()
    };
    let linked = link_from(&program.loaded()?, program.path(), &search, true);
    let linked = linked.map_err(|error| program.blame(error))?;
    let linked = File::parse(&linked).map_err(|error| program.blame(error))?;
    if let Some(problem) = unresolved(&linked).map_err(|error| program.blame(error))? {
        return Err(Error::new(Cause::Unresolved(program.origin.clone(), problem)));
    }
    write_json(&linked, None, out).map_err(|error| program.blame(error))
}

/// Returns the first name in `file` that stands for no function, or for two.
fn unresolved(file: &File<'_>) -> Result<Option<Problem>, flatbril_format::Error> {
    for id in (0..file.directory().len() as u32).map(FunctionId) {
        let function = file.function(id)?;
        if function.is_ambiguous() {
            return Ok(Some(Problem::DuplicateFunction(function.name().to_owned())));
        } else if !file.defines(id) {
            return Ok(Some(Problem::UndefinedFunction(function.name().to_owned())));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::{turnt_args, turnt_near_miss};

    #[test]
    fn a_comment_gives_the_arguments_or_is_a_near_miss_or_neither() {
        for (text, args, near_line) in [
            ("# OLD_ARGS: 1\n# ARGS: 2\n", Some("2"), None),
            ("# ARGS:1\r# ARGS:\t2 \r\n# ARGS: 3\n", Some("2"), None),
            ("@main {} # see-ARGS: 4", Some("4"), None),
            ("# ARGS:\n@main {}", Some(""), None),
            ("# ARGS:5\n", None, Some(1)),
            ("\n## Args: 5\n", None, Some(2)),
            ("\r\r# ARGS : 5\n", None, Some(3)),
            ("# ARGS 5\n", None, Some(1)),
            ("# OLD_ARGS: 5\n", None, Some(1)),
            ("# args are ints\n@f(args: int) {}", None, None),
        ] {
            assert_eq!(turnt_args(text), args, "{text:?}");
            assert_eq!(turnt_near_miss(text).map(|(line, _)| line), near_line, "{text:?}");
        }
    }
}
