//! Where Bril's own `bril2txt` departs from the text that reads back as the same program.

use flatbril_format::{Item, Literal, Primitive, Signature, TypeName};

use crate::json::Value;

/// Leaves out the return type `void`.
pub(super) fn adapt_signature(signature: &mut Signature<'_>) {
    signature.return_type.take_if(|ty| *ty == TypeName { depth: 0, base: Err("\"void\"".into()) });
}

/// Lets a label hide an instruction in the same object, and spells a value as Python's `str` does,
/// in lower case, unless its type is `char`.
pub(super) fn adapt_item(item: &mut Item<'_>) {
    if item.label.is_some() {
        item.op = None;
    }
    let is_char = item.ty.as_ref().is_none_or(|ty| ty.depth == 0 && ty.base == Ok(Primitive::Char));
    let spelled = match &item.value {
        Some(Literal::Char(value)) if !is_char => value.to_lowercase().collect(),
        Some(Literal::Json(json)) => match Value::stored(json) {
            Some(Value::String(string)) if !is_char => string.to_lowercase(),
            _ if json == "-0" => "0".to_owned(),
            _ if json.contains(['.', 'e', 'E']) => {
                json.parse::<f64>().map_or_else(|_| json.to_string(), |huge| huge.to_string())
            }
            _ => return,
        },
        _ => return,
    };
    item.value = Some(Literal::Json(spelled.into()));
}
