//! The quirks of Bril's own `bril2txt`, which the stand-in reproduces.

use std::borrow::Cow;

use flatbril_format::{Item, Literal, Primitive, Signature, TypeName};

use crate::memo::Memo;
use crate::output::push_float;
use crate::tree::{Trees, Value, keys_without_op};
use crate::{NotPrintable, brief};

/// Changes signatures and items so that our writer prints them as `bril2txt` does.
#[derive(Default)]
pub(super) struct Respeller<'file> {
    /// The spelling of a value under the type `char`, and under any other.
    spellings: [Memo<'file, String>; 2],
    trees: Trees<'file>,
}

impl<'file> Respeller<'file> {
    /// Leaves out the return type `void`.
    pub(crate) fn adapt_signature(
        &self,
        signature: &mut Signature<'file>,
    ) -> Result<(), NotPrintable> {
        let void = TypeName { depth: 0, base: Err("\"void\"".into()) };
        signature.return_type.take_if(|ty| *ty == void);
        let mut params = signature.params.iter_mut().flatten();
        params.try_for_each(|param| self.adapt_type(&mut param.ty, &param.extra))?;
        self.adapt_type(&mut signature.return_type, &signature.extra)
    }

    /// Lets a label hide an instruction in the same object, and spells what is not a string as
    /// Python does.
    pub(crate) fn adapt_item(&self, item: &mut Item<'file>) -> Result<(), NotPrintable> {
        let extra = self.trees.extra(&item.extra);
        if let Some(label) = &mut item.label {
            item.op = None;
            extra.get("label").into_iter().for_each(|value| respell(label, value));
            return Ok(());
        }
        if let Some(keys) = keys_without_op(item, &extra).filter(|_| !extra.has_null("label")) {
            return Err(NotPrintable::MissingOp(keys));
        }
        let labels = extra.get("labels").and_then(Value::as_array).unwrap_or_default();
        item.labels.names.iter_mut().zip(labels).for_each(|(name, value)| respell(name, value));
        self.adapt_value(item);
        if item.dest.is_some() { self.adapt_type(&mut item.ty, &item.extra) } else { Ok(()) }
    }

    /// Refuses a type that has an object with other than one key, and capitalises `false`.
    fn adapt_type(
        &self,
        ty: &mut Option<TypeName<'file>>,
        extra: &Option<Cow<'file, str>>,
    ) -> Result<(), NotPrintable> {
        let Some(ty) = ty else { return Ok(()) };
        let extra = self.trees.extra(extra);
        let foreign = ty.base.as_ref().err().and_then(|json| self.trees.get(json));
        let Some(whole) = extra.get("type").or(foreign.as_deref()) else { return Ok(()) };
        let mut base = whole;
        while let Some((_, parameter)) = base.as_parameterised() {
            base = parameter;
        }
        if base.as_object().is_some() {
            return Err(NotPrintable::Type(brief(&whole.compact()).into()));
        }
        if let Err(name) = &mut ty.base {
            respell(name, whole);
        }
        Ok(())
    }

    /// Spells a value as Python's `str` does, in lower case, unless its type is `char`.
    fn adapt_value(&self, item: &mut Item<'file>) {
        let is_char =
            item.ty.as_ref().is_none_or(|ty| ty.depth == 0 && ty.base == Ok(Primitive::Char));
        let spelled = match &item.value {
            Some(Literal::Char(value)) if !is_char => value.to_lowercase().collect(),
            Some(Literal::Json(json)) if json == "null" && !is_char => "none".to_owned(),
            Some(Literal::Json(json)) if item.op.as_deref() == Some("const") => {
                self.spellings[usize::from(!is_char)].get(json, |json| spell(json, is_char))
            }
            _ => return,
        };
        item.value = Some(Literal::Json(spelled.into()));
    }
}

/// Replaces `name` with Python's `str(value)`, if that is a number or a keyword.
fn respell(name: &mut Cow<'_, str>, value: &Value) {
    let Value::Verbatim(word) = value else { return };
    let mut spelled = String::new();
    match (word.as_str(), word.parse::<f64>()) {
        ("true", _) => spelled.push_str("True"),
        ("false", _) => spelled.push_str("False"),
        ("null", _) => spelled.push_str("None"),
        (_, Ok(number)) if number.is_finite() && word.contains(['.', 'e', 'E']) => {
            push_float(&mut spelled, number);
        }
        _ => spelled = spell(word, false),
    }
    *name = spelled.into();
}

fn spell(json: &str, is_char: bool) -> String {
    match (Value::stored(json), json.parse::<f64>()) {
        (Some(Value::String(string)), _) if !is_char => string.to_lowercase(),
        _ if json == "-0" => "0".to_owned(),
        (_, Ok(huge)) if json.contains(['.', 'e', 'E']) => huge.to_string(),
        _ => json.to_owned(),
    }
}
