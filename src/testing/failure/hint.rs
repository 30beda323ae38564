//! Advice on a command that is called in the wrong way.

use std::fmt;

use super::symptom::{Failure, Symptom};

/// A likely reason why a command gives no program, other than a bug. It displays as advice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Hint {
    /// The shell cannot find or execute it.
    NotFound,
    /// It wants the name of a file.
    WantsFile,
    /// It wants Bril text.
    WantsText,
    /// It runs its input, and lacks the arguments.
    WantsArguments,
    /// It prints something else besides the program.
    PrintsLog,
    /// It succeeds, and prints nothing.
    PrintsNothing,
    /// It succeeds, and prints something that is no program.
    PrintsOther,
}

impl fmt::Display for Hint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "the command cannot be started: check its path, and that it is executable",
            Self::WantsFile => {
                "it seems to want a file name: add $BRIL_FILE, as in --pass 'COMMAND $BRIL_FILE'"
            }
            Self::WantsText => {
                "it seems to want Bril text and not JSON: use --pass 'flatbril bril2txt | COMMAND'"
            }
            Self::WantsArguments => {
                "it seems to run its input: give it the arguments, as in --pass 'COMMAND $BRIL_ARGS'"
            }
            Self::PrintsLog => {
                "it prints a log to standard output, besides the program: send that to standard error"
            }
            Self::PrintsNothing => {
                "it must print the program on standard output: if it writes a file, add `&& cat FILE`"
            }
            Self::PrintsOther => {
                "standard output must hold just the program, as Bril JSON or text: send any log to \
                 standard error"
            }
        })
    }
}

impl Failure {
    /// Returns what may be wrong with the way the command is called, if the failure shows that.
    pub fn hint(&self) -> Option<Hint> {
        match self.symptom {
            Symptom::NotBril(_) if has_program_inside(&self.stdout) => Some(Hint::PrintsLog),
            _ if self.result.is_none() && self.mentions(&["main argument arity"]) => {
                Some(Hint::WantsArguments)
            }
            _ => None,
        }
    }

    /// Returns whether the pass printed any of `phrases`, on either stream and in any case.
    pub(crate) fn mentions(&self, phrases: &[&str]) -> bool {
        let said = (String::from_utf8_lossy(&self.stdout) + &*self.stderr).to_lowercase();
        phrases.iter().any(|phrase| said.contains(phrase))
    }
}

/// Returns whether a Bril program in JSON stands somewhere in `printed`, with other text around it.
fn has_program_inside(printed: &[u8]) -> bool {
    let printed = String::from_utf8_lossy(printed);
    let program = || {
        let start = printed[..printed.find("\"functions\"")?].rfind('{')?;
        let mut values = serde_json::Deserializer::from_str(&printed[start..]).into_iter();
        let _: serde_json::Value = values.next()?.ok()?;
        Some(&printed[start..][..values.byte_offset()])
    };
    program().is_some_and(|program| program.len() < printed.trim().len())
}
