//! JSON as Python's `json.dumps` lays it out: in ASCII, and either indented by two or compact.

use std::fmt::Write;

use super::value::{Object, Value};
use crate::output::Sink;

impl Value {
    /// Returns the value as a flat file stores it: without spaces, and with sorted keys.
    pub(crate) fn compact(&self) -> String {
        let mut printer = Printer::compact();
        printer.value(self);
        printer.buffer
    }
}

/// Returns `keys` as a flat file stores them, unless there are none.
#[inline]
pub(crate) fn stored_keys(keys: Object) -> Option<String> {
    (!keys.is_empty()).then(|| Value::Object(keys).compact())
}

pub(crate) struct Printer<'out> {
    pub buffer: String,
    pub sink: Sink<'out>,
    indented: bool,
    depth: usize,
    /// Whether the innermost open bracket has nothing after it yet.
    just_opened: bool,
}

impl<'out> Printer<'out> {
    pub(crate) fn compact() -> Self {
        Self {
            buffer: String::new(),
            sink: Sink::default(),
            indented: false,
            depth: 0,
            just_opened: false,
        }
    }

    pub(crate) fn indented(sink: Sink<'out>) -> Self {
        Self { sink, indented: true, ..Self::compact() }
    }

    #[inline]
    pub(crate) fn open(&mut self, bracket: char) {
        self.buffer.push(bracket);
        self.depth += 1;
        self.just_opened = true;
    }

    #[inline]
    pub(crate) fn close(&mut self, bracket: char) {
        self.depth -= 1;
        if !std::mem::take(&mut self.just_opened) {
            self.new_line();
        }
        self.buffer.push(bracket);
    }

    /// Starts an element of an array.
    #[inline]
    pub(crate) fn element(&mut self) {
        self.sink.spill(&mut self.buffer);
        if !std::mem::take(&mut self.just_opened) {
            self.buffer.push(',');
        }
        self.new_line();
    }

    /// Starts a member of an object.
    #[inline]
    pub(crate) fn key(&mut self, key: &str) {
        self.element();
        self.string(key);
        self.buffer.push(':');
        if self.indented {
            self.buffer.push(' ');
        }
    }

    #[inline]
    pub(crate) fn string(&mut self, string: &str) {
        self.buffer.push('"');
        if string.bytes().all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'"' | b'\\')) {
            self.buffer.push_str(string);
        } else {
            self.escaped(string);
        }
        self.buffer.push('"');
    }

    pub(crate) fn value(&mut self, value: &Value) {
        match value {
            Value::Verbatim(text) => self.buffer.push_str(text),
            Value::String(string) => self.string(string),
            Value::Array(elements) => {
                self.open('[');
                for element in elements {
                    self.element();
                    self.value(element);
                }
                self.close(']');
            }
            Value::Object(keys) => {
                self.open('{');
                self.members(keys);
                self.close('}');
            }
        }
    }

    pub(crate) fn members<'a>(&mut self, keys: impl IntoIterator<Item = (&'a String, &'a Value)>) {
        for (key, value) in keys {
            self.key(key);
            self.value(value);
        }
    }

    #[cold]
    fn escaped(&mut self, string: &str) {
        for unit in string.encode_utf16() {
            match u8::try_from(unit) {
                Ok(b'"') => self.buffer.push_str("\\\""),
                Ok(b'\\') => self.buffer.push_str("\\\\"),
                Ok(b'\n') => self.buffer.push_str("\\n"),
                Ok(b'\r') => self.buffer.push_str("\\r"),
                Ok(b'\t') => self.buffer.push_str("\\t"),
                Ok(0x08) => self.buffer.push_str("\\b"),
                Ok(0x0C) => self.buffer.push_str("\\f"),
                Ok(byte @ b' '..=b'~') => self.buffer.push(byte.into()),
                // Writing to a string cannot fail.
                _ => _ = write!(self.buffer, "\\u{unit:04x}"),
            }
        }
    }

    #[inline]
    fn new_line(&mut self) {
        const MARGIN: &str = "\n                ";
        if self.indented {
            let length = 1 + 2 * self.depth;
            self.buffer.push_str(&MARGIN[..length.min(MARGIN.len())]);
            (MARGIN.len()..length).for_each(|_| self.buffer.push(' '));
        }
    }
}
