//! Constants as text spells them.

use std::borrow::Cow;

use flatbril_format::Literal;

use crate::output::{push_float, push_int};

type Constant<'a> = Literal<Cow<'a, str>>;

/// The letter after the backslash, and the character that the two stand for.
const ESCAPES: [(char, char); 8] = [
    ('0', '\0'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0B'),
    ('f', '\x0C'),
    ('r', '\r'),
];

/// Returns the constant that `text` starts with, and its length.
#[inline]
pub(super) fn read(text: &str) -> Option<(Constant<'static>, usize)> {
    let word = |word: &str, value| text.starts_with(word).then_some((value, word.len()));
    match text.as_bytes().first()? {
        b't' => word("true", Literal::Bool(true)),
        b'f' => word("false", Literal::Bool(false)),
        b'n' => word("nullptr", Literal::Int(0)),
        b'\'' => character(&text[1..]),
        _ => number(text),
    }
}

fn character(after_quote: &str) -> Option<(Constant<'static>, usize)> {
    let mut characters = after_quote.chars();
    match (characters.next()?, characters.next()?, characters.next()) {
        ('\n', ..) => None,
        (plain, '\'', _) => Some((Literal::Char(plain), plain.len_utf8() + 2)),
        ('\\', letter, Some('\'')) => {
            let &(_, control) = ESCAPES.iter().find(|escape| escape.0 == letter)?;
            Some((Literal::Char(control), 4))
        }
        _ => None,
    }
}

#[inline]
fn number(text: &str) -> Option<(Constant<'static>, usize)> {
    let in_number = |byte: &u8| matches!(byte, b'0'..=b'9' | b'+' | b'-' | b'.' | b'e' | b'E');
    let text = &text[..text.bytes().take_while(in_number).count()];
    if let Ok(value) = text.parse() {
        return Some((Literal::Int(value), text.len()));
    }
    let value: f64 = text.parse().ok()?;
    let sign = if value < 0.0 { "-" } else { "" };
    let literal = if !text.contains(['.', 'e', 'E']) {
        Literal::Json(format!("{sign}{}", text.trim_start_matches(['+', '-', '0'])).into())
    } else if value.is_finite() {
        Literal::Float(value)
    } else {
        // JSON has no word for infinity, but every reader rounds this to it.
        Literal::Json(format!("{sign}1e999").into())
    };
    Some((literal, text.len()))
}

pub(super) fn push(buffer: &mut String, value: &Constant<'_>) {
    match value {
        Literal::Int(value) => push_int(buffer, *value),
        Literal::Float(value) => push_float(buffer, *value),
        Literal::Bool(value) => buffer.push_str(if *value { "true" } else { "false" }),
        Literal::Char(value) => match ESCAPES.iter().find(|escape| escape.1 == *value) {
            Some(&(letter, _)) => buffer.extend(['\'', '\\', letter, '\'']),
            None => buffer.extend(['\'', *value, '\'']),
        },
        Literal::Json(json) => buffer.push_str(json),
    }
}
