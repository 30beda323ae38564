//! A tree for the rare JSON that Bril does not define, in which numbers keep their text.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::rc::Rc;

use flatbril_format::{Function, Instruction};
use serde::de::IgnoredAny;

use crate::MAX_NESTING;
use crate::memo::Memo;

/// The keys of an object, sorted.
pub(crate) type Object = BTreeMap<String, Value>;

/// Any JSON value.
#[derive(Debug)]
pub(crate) enum Value {
    /// A number, a keyword, or a string with half a surrogate pair, as it was written.
    Verbatim(String),
    String(String),
    Array(Vec<Value>),
    Object(Object),
}

/// A reason why valid JSON has no tree, with the text from the fault on.
pub(crate) enum Refusal<'a> {
    TooDeep(&'a str),
    /// A key holds half a surrogate pair.
    BrokenKey(&'a str),
}

impl Value {
    /// Returns the tree of `json`, whose syntax `serde_json` has accepted.
    pub(crate) fn parse(mut json: &str) -> Result<Self, Refusal<'_>> {
        take_value(&mut json, MAX_NESTING)
    }

    /// Returns the tree of a text from a flat file, if that is JSON.
    pub(crate) fn stored(mut json: &str) -> Option<Self> {
        // The deepest stored text is a type inside the member lists of the top-level `structs`.
        const WRAPPERS: usize = 5;
        serde_json::from_str::<IgnoredAny>(json).ok()?;
        take_value(&mut json, MAX_NESTING + WRAPPERS).ok()
    }

    /// Returns the keys of a text from a flat file, if that is a JSON object.
    pub(crate) fn stored_object(json: &str) -> Option<Object> {
        match Self::stored(json)? {
            Self::Object(keys) => Some(keys),
            _ => None,
        }
    }

    pub(crate) fn null() -> Self {
        Self::Verbatim("null".to_owned())
    }

    pub(crate) fn object<'a>(keys: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Object(keys.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Verbatim(text) if text == "null")
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        if let Self::String(string) = self { Some(string) } else { None }
    }

    pub(crate) fn as_array(&self) -> Option<&[Self]> {
        if let Self::Array(elements) = self { Some(elements) } else { None }
    }

    pub(crate) fn as_object(&self) -> Option<&Object> {
        if let Self::Object(keys) = self { Some(keys) } else { None }
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Self> {
        self.as_object()?.get(key)
    }

    /// Returns the key and the value of an object that has just one, as `T<U>` does.
    pub(crate) fn as_parameterised(&self) -> Option<(&str, &Self)> {
        let Self::Object(keys) = self else { return None };
        let (key, value) = keys.first_key_value().filter(|_| keys.len() == 1)?;
        Some((key, value))
    }
}

/// The trees of texts from a flat file.
#[derive(Default)]
pub(crate) struct Trees<'file>(Memo<'file, Option<Rc<Value>>>);

impl<'file> Trees<'file> {
    /// Does as [`Value::stored`], and parses a long text only once.
    #[expect(clippy::ptr_arg, reason = "only a borrowed text is cached")]
    pub(crate) fn get(&self, json: &Cow<'file, str>) -> Option<Rc<Value>> {
        self.0.get(json, |json| Value::stored(json).map(Rc::new))
    }

    /// Returns the extra keys of a function, a parameter or an item. They may be none.
    pub(crate) fn extra(&self, json: &Option<Cow<'file, str>>) -> Extra {
        Extra(json.as_ref().and_then(|json| self.get(json)))
    }

    /// Returns the extra keys of `instruction`.
    pub(crate) fn extra_of(
        &self,
        function: &Function<'file>,
        instruction: &Instruction<'file>,
    ) -> Extra {
        self.extra(&instruction.extra().map(|text| function.text(text).into()))
    }
}

/// The keys of an object that the flat format has no field for.
pub(crate) struct Extra(Option<Rc<Value>>);

impl Extra {
    pub(crate) fn keys(&self) -> Option<&Object> {
        self.0.as_ref()?.as_object()
    }

    pub(crate) fn get(&self, key: &str) -> Option<&Value> {
        self.keys()?.get(key)
    }

    /// Returns whether `key` is there, with the value `null`.
    pub(crate) fn has_null(&self, key: &str) -> bool {
        self.get(key).is_some_and(Value::is_null)
    }
}

/// Removes one value of at most `levels` levels from the front of `rest`.
fn take_value<'a>(rest: &mut &'a str, levels: usize) -> Result<Value, Refusal<'a>> {
    skip_separators(rest);
    if rest.starts_with(['[', '{']) && levels == 0 {
        Err(Refusal::TooDeep(rest))
    } else if take(rest, '[') {
        let mut elements = Vec::new();
        while !take(rest, ']') {
            elements.push(take_value(rest, levels - 1)?);
        }
        Ok(Value::Array(elements))
    } else if take(rest, '{') {
        let mut keys = Object::new();
        while !take(rest, '}') {
            let start = *rest;
            let Value::String(key) = take_string(rest) else {
                return Err(Refusal::BrokenKey(start));
            };
            keys.insert(key, take_value(rest, levels - 1)?);
        }
        Ok(Value::Object(keys))
    } else if rest.starts_with('"') {
        Ok(take_string(rest))
    } else {
        let end = rest.find([',', ']', '}', ' ', '\t', '\n', '\r']).unwrap_or(rest.len());
        let word;
        (word, *rest) = rest.split_at(end);
        Ok(Value::Verbatim(word.to_owned()))
    }
}

fn take_string(rest: &mut &str) -> Value {
    let mut escaped = false;
    let closing = rest.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    let quoted;
    (quoted, *rest) = rest.split_at(closing.map_or(rest.len(), |index| index + 2));
    serde_json::from_str(quoted).map_or_else(|_| Value::Verbatim(quoted.to_owned()), Value::String)
}

fn take(rest: &mut &str, bracket: char) -> bool {
    skip_separators(rest);
    rest.strip_prefix(bracket).map(|after| *rest = after).is_some()
}

/// The JSON is known to be valid, so commas and colons can be skipped like white space.
fn skip_separators(rest: &mut &str) {
    *rest = rest.trim_start_matches([',', ':', ' ', '\t', '\n', '\r']);
}
