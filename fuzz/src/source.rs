//! The readers of JSON and of text.

use std::io::sink;

use flatbril_convert::{Error, Syntax, check, decode, parse, syntax_of, write_json, write_text};
use flatbril_format::File;
use serde::de::IgnoredAny;
use serde_json::Value;

/// Reads `bytes` as JSON. What is accepted must be JSON to `serde_json`, and must come back from
/// the flat file with every key and value.
pub fn json(bytes: &[u8]) -> bool {
    let Some((source, flat)) = read(bytes, Syntax::Json, false) else { return false };
    serde_json::from_str::<IgnoredAny>(&source).expect("only JSON is accepted");
    let written = json_of(&flat);
    // A `Value` cannot hold half a surrogate pair, or a number beyond the range of a float.
    if let Ok(before) = serde_json::from_str::<Value>(&source) {
        let after: Value = serde_json::from_str(&written).expect("the output is JSON");
        assert_eq!(after.to_string(), before.to_string());
    }
    true
}

/// Reads `bytes` as text. What is accepted must come back the same from JSON and from text.
pub fn text(bytes: &[u8]) -> bool {
    let Some((source, positioned)) = read(bytes, Syntax::Text, true) else { return false };
    json_of(&positioned);
    let flat = parse(&source, false).expect("positions do not change the grammar");
    let text = written(&flat, write_text);
    // A source of comments alone is written as nothing, which is refused as an empty file.
    if !text.is_empty() {
        assert!(parse(&text, false).expect("the output is text") == flat, "{text}");
    }
    true
}

/// Returns the decoded source and its flat file, if it is a program in `syntax`.
fn read(bytes: &[u8], syntax: Syntax, positions: bool) -> Option<(String, Vec<u8>)> {
    let explain = |error: Error| assert!(!error.to_string().is_empty());
    let source = decode(bytes).map_err(explain).ok().filter(|text| syntax_of(text) == syntax)?;
    let flat = parse(&source, positions).map_err(explain).ok()?;
    let file = File::parse(&flat).expect("the writer's header is sound");
    file.verify().expect("the writer's records are sound");
    write_text(&file, None, &mut sink()).expect("any program can be written as text");
    match check(&file) {
        Ok(findings) => findings.iter().for_each(|finding| drop(finding.problem.to_string())),
        Err(error) => assert!(matches!(error, Error::Link(_)), "{error}"),
    }
    Some((source.into_owned(), flat))
}

/// Returns the JSON of `flat`, which must convert to the same bytes again.
fn json_of(flat: &[u8]) -> String {
    let json = written(flat, write_json);
    assert!(parse(&json, false).expect("the output is a program") == flat, "{json}");
    json
}

type Writer = fn(&File<'_>, Option<&str>, &mut dyn std::io::Write) -> Result<(), Error>;

fn written(flat: &[u8], write: Writer) -> String {
    let mut out = Vec::new();
    write(&File::parse(flat).unwrap(), None, &mut out).expect("a sound file can be written");
    String::from_utf8(out).expect("the output is UTF-8")
}
