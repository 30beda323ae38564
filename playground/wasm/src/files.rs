//! Opening and saving files in the three forms.

use flatbril::testing::Case;
use flatbril::{LoadOptions, Program, Syntax};
use serde::Deserialize;
use serde_json::json;

use crate::{Refusal, Reply, load};

/// Turns the bytes of a file into what the editor and the field of arguments should hold.
#[derive(Deserialize)]
pub(crate) struct Open {
    name: String,
    bytes: Vec<u8>,
}

impl Open {
    pub(crate) fn answer(self) -> Reply {
        let program = match load::named(&self.name, &*self.bytes) {
            Ok(program) => program,
            // The editor is the place to mend text that has a syntax error.
            Err(error) => match str::from_utf8(&self.bytes) {
                Ok(text) if error.position().is_some() && !text.contains('\0') => {
                    return Ok(json!({ "source": text, "args": "", "note": null }));
                }
                _ => return Err(error.into()),
            },
        };
        let (source, note) = match program.source_text() {
            Some(text) => (text.to_owned(), None),
            None => editable(&program)?,
        };
        let args = load::join_args(&Case::declared_args(&program).unwrap_or_default())?;
        Ok(json!({ "source": source, "args": args, "note": note }))
    }
}

/// Returns `program` as text. If text cannot hold it, returns JSON and the reason.
pub(crate) fn editable(program: &Program) -> Result<(String, Option<String>), Refusal> {
    let obstacle = program.unspellable(None)?.first().map(ToString::to_string);
    let syntax = if obstacle.is_some() { Syntax::Json } else { Syntax::Text };
    Ok((written(program, syntax)?, obstacle))
}

fn written(program: &Program, syntax: Syntax) -> Result<String, Refusal> {
    let mut bytes = Vec::new();
    program.write_as(syntax, None, &mut bytes)?;
    Ok(String::from_utf8(bytes)?)
}

/// Gives the program in another form, as `bril2json`, `bril2txt` or `bril2flat` would.
#[derive(Deserialize)]
pub(crate) struct Convert {
    source: String,
    form: Form,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Form {
    Text,
    Json,
    Flat,
}

impl Convert {
    pub(crate) fn answer(self) -> Reply {
        Ok(match self.form {
            Form::Text => match load::program(&self.source) {
                Ok(program) if program.source_text().is_none() => match editable(&program)? {
                    (_, Some(obstacle)) => return Err(obstacle.into()),
                    (text, None) => json!(text),
                },
                // Text is saved as it is, with its comments and its mistakes.
                _ => json!(self.source),
            },
            Form::Json => json!(written(&stored(&self.source)?, Syntax::Json)?),
            Form::Flat => json!(stored(&self.source)?.into_lowered()?.as_bytes()),
        })
    }
}

/// Loads a program without positions, as the converters do by default.
pub(crate) fn stored(source: &str) -> Result<Program, Refusal> {
    Ok(LoadOptions::new().defer_lowering().name(load::NAME).read(source)?)
}
