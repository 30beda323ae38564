//! Reading a JSON program straight into the flat file's arrays.

use std::borrow::Cow;
use std::fmt;

use flatbril_format::{Builder, Item, Parameter, Signature};
use serde::de::{DeserializeSeed, Error as _, MapAccess, SeqAccess, Visitor};

use super::keys::{Context, Keys};
use super::seeds::{Name, OrNull, Visit};
use super::{NO_INSTRS, Value, parts};
use crate::Error;
use crate::lines::Lines;

struct Reader<'de> {
    context: Context<'de>,
    builder: Builder,
    item: Item<'de>,
}

/// Converts the JSON `source` to a flat file.
pub(crate) fn read(source: &str) -> Result<Vec<u8>, Error> {
    if let Some(builder) = parts::read(source) {
        return Ok(builder.finish(None, false)?);
    }
    let context = Context { source, failure: None };
    let mut reader = Reader { context, builder: Builder::default(), item: Item::default() };
    let mut json = serde_json::Deserializer::from_str(source);
    let program = Visit(Program(&mut reader)).deserialize(&mut json);
    match program.and_then(|program| json.end().map(|()| program)) {
        Ok((extra, has_imports)) => Ok(reader.builder.finish(extra.as_deref(), has_imports)?),
        Err(error) => Err(reader.context.failure.unwrap_or_else(|| located(&error, source))),
    }
}

/// Returns the offset of `error`, whose column counts bytes and whose lines end only in LF.
pub(crate) fn error_offset(error: &serde_json::Error, source: &str) -> usize {
    let before = source.split_inclusive('\n').take(error.line().saturating_sub(1));
    let end = before.map(str::len).sum::<usize>() + error.column();
    let mut offset =
        if error.is_eof() { source.trim_ascii_end().len() } else { end.saturating_sub(1) };
    while !source.is_char_boundary(offset) {
        offset -= 1;
    }
    offset
}

/// Returns `error` in our words, and with our position.
fn located(error: &serde_json::Error, source: &str) -> Error {
    let offset = error_offset(error, source);
    // The parser has taken the sign for the start of a number.
    let start = source[..offset].strip_suffix('-').map_or(offset, str::len);
    let stands_here = |word: &&str| error.is_syntax() && source[start..].starts_with(word);
    if let Some(word) = ["NaN", "Infinity", "-Infinity"].into_iter().find(stands_here) {
        return Error::NotFinite { word, position: Lines::new(source).position(start) };
    }
    let position = Lines::new(source).position(offset);
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    if error.is_data() {
        let cause = (cause.replacen("invalid type: sequence", "found a list", 1))
            .replacen("invalid type: map", "found an object", 1)
            .replacen("invalid type:", "found", 1);
        return Error::NotBril { cause, position };
    }
    Error::Json { cause: cause.replacen("EOF while parsing", "the file ends inside", 1), position }
}

/// Declares a visitor that works on the [`Reader`], for the one kind of value that it expects.
macro_rules! visitor {
    (
        $name:ident, $expected:literal,
        fn $method:ident($reader:ident, $access:ident: $bound:ident) -> $value:ty $body:block
    ) => {
        struct $name<'reader, 'de>(&'reader mut Reader<'de>);

        impl<'de> Visitor<'de> for $name<'_, 'de> {
            type Value = $value;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str($expected)
            }

            #[inline]
            fn $method<A: $bound<'de>>(self, mut $access: A) -> Result<$value, A::Error> {
                let ($reader, $access) = (self.0, &mut $access);
                $body
            }
        }
    };
}

visitor! {
    Program, "an object with a `functions` list",
    fn visit_map(reader, map: MapAccess) -> (Option<Cow<'de, str>>, bool) {
        let mut keys = Keys::new(map);
        let mut has_functions = false;
        while let Some(key) = keys.next()? {
            match &*key {
                "functions" => keys.once(&key, &mut has_functions, Visit(Functions(reader)))?,
                _ => keys.unknown(&key, &mut reader.context)?,
            }
        }
        if !has_functions {
            return Err(A::Error::custom("the program has no `functions` key"));
        }
        let imports = keys.extra("imports").and_then(Value::as_array);
        let has_imports = imports.is_some_and(|imports| !imports.is_empty());
        Ok((keys.finish(), has_imports))
    }
}

visitor! {
    Functions, "a list of functions for `functions`",
    fn visit_seq(reader, list: SeqAccess) -> () {
        while list.next_element_seed(Visit(Function(reader)))?.is_some() {}
        Ok(())
    }
}

visitor! {
    Function, "an object for a function",
    fn visit_map(reader, map: MapAccess) -> () {
        let mut keys = Keys::new(map);
        let mut signature = Signature::default();
        let (mut name, mut has_instrs) = (None, false);
        while let Some(key) = keys.next()? {
            let context = &mut reader.context;
            match &*key {
                "name" => name = Some(keys.required(Name("for a function's `name`"))?),
                "instrs" => {
                    let list = OrNull(Visit(Instructions(reader)));
                    if keys.once(&key, &mut has_instrs, list)?.is_none() {
                        keys.keep(&key, Value::null());
                    }
                }
                "args" => signature.params = keys.optional(&key, Visit(Params(reader)))?,
                "type" => signature.return_type = keys.ty(context)?,
                _ => keys.location_or_unknown(&key, &mut signature.location, context)?,
            }
        }
        let name = name.ok_or_else(|| A::Error::custom("a function has no `name` key"))?;
        if !has_instrs {
            keys.keep("instrs", Value::Verbatim(NO_INSTRS.to_owned()));
        }
        let signature = Signature { name, extra: keys.finish(), ..signature };
        let finished = reader.builder.finish_function(&signature);
        finished.map_err(|error| reader.context.fail(error.into()))
    }
}

visitor! {
    Params, "a list of parameters for a function's `args`",
    fn visit_seq(reader, list: SeqAccess) -> Vec<Parameter<'de>> {
        std::iter::from_fn(|| list.next_element_seed(Visit(Param(reader))).transpose()).collect()
    }
}

visitor! {
    Param, "an object for a parameter",
    fn visit_map(reader, map: MapAccess) -> Parameter<'de> {
        let mut keys = Keys::new(map);
        let (mut name, mut ty) = (None, None);
        while let Some(key) = keys.next()? {
            match &*key {
                "name" => name = Some(keys.required(Name("for a parameter's `name`"))?),
                "type" => ty = keys.ty(&mut reader.context)?,
                _ => keys.unknown(&key, &mut reader.context)?,
            }
        }
        let name = name.ok_or_else(|| A::Error::custom("a parameter has no `name` key"))?;
        Ok(Parameter { name, ty, extra: keys.finish() })
    }
}

visitor! {
    Instructions, "a list of instructions for `instrs`",
    fn visit_seq(reader, list: SeqAccess) -> () {
        while list.next_element_seed(Visit(Instruction(reader)))?.is_some() {
            reader.builder.push(&reader.item);
        }
        Ok(())
    }
}

visitor! {
    Instruction, "an object for an instruction or a label",
    fn visit_map(reader, map: MapAccess) -> () {
        let Reader { context, item, .. } = reader;
        let mut keys = Keys::new(map);
        item.clear();
        while let Some(key) = keys.next()? {
            match &*key {
                "op" => item.op = keys.optional(&key, Name("for `op`"))?,
                "dest" => item.dest = keys.optional(&key, Name("for `dest`"))?,
                "type" => item.ty = keys.ty(context)?,
                "args" => keys.list(&key, &mut item.args, Name("in `args`"))?,
                "value" => item.value = keys.literal(context)?,
                "label" => item.label = keys.optional(&key, Name("for `label`"))?,
                "labels" => keys.list(&key, &mut item.labels, Name("in `labels`"))?,
                "funcs" => keys.list(&key, &mut item.funcs, Name("in `funcs`"))?,
                _ => keys.location_or_unknown(&key, &mut item.location, context)?,
            }
        }
        item.extra = keys.finish();
        Ok(())
    }
}
