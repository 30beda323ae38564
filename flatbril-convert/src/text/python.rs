//! Where Bril's own `bril2txt` departs from the text that reads back as the same program.

use flatbril_format::{Item, Literal, Primitive, Signature, TypeName};

use crate::json::Value;
use crate::memo::Memo;

/// Leaves out the return type `void`.
pub(super) fn adapt_signature(signature: &mut Signature<'_>) {
    signature.return_type.take_if(|ty| *ty == TypeName { depth: 0, base: Err("\"void\"".into()) });
}

#[derive(Default)]
pub(super) struct Respeller<'file> {
    /// The spelling of a value under the type `char`, and under any other.
    spellings: [Memo<'file, String>; 2],
}

impl<'file> Respeller<'file> {
    /// Lets a label hide an instruction in the same object, and spells a value as Python's `str`
    /// does, in lower case, unless its type is `char`.
    pub fn adapt_item(&self, item: &mut Item<'file>) {
        if item.label.is_some() {
            item.op = None;
        }
        let is_char =
            item.ty.as_ref().is_none_or(|ty| ty.depth == 0 && ty.base == Ok(Primitive::Char));
        let spelled = match &item.value {
            Some(Literal::Char(value)) if !is_char => value.to_lowercase().collect(),
            Some(Literal::Json(json)) if item.op.as_deref() == Some("const") => {
                self.spellings[usize::from(!is_char)].get(json, |json| spell(json, is_char))
            }
            _ => return,
        };
        item.value = Some(Literal::Json(spelled.into()));
    }
}

fn spell(json: &str, is_char: bool) -> String {
    match (Value::stored(json), json.parse::<f64>()) {
        (Some(Value::String(string)), _) if !is_char => string.to_lowercase(),
        _ if json == "-0" => "0".to_owned(),
        (_, Ok(huge)) if json.contains(['.', 'e', 'E']) => huge.to_string(),
        _ => json.to_owned(),
    }
}
