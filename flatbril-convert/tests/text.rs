//! Text means what its JSON does, in any encoding, and is written back as it was read.

use flatbril_convert::{EncodingError, Error, decode, parse, write_text};
use flatbril_format::{File, Position};

fn rewritten(source: &str) -> String {
    let mut out = Vec::new();
    write_text(&File::parse(&parse(source, false).unwrap()).unwrap(), None, &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

#[test]
fn canonical_text_is_written_back_unchanged() {
    let source = r#"from "a b/#c.bril" import @x, @as as @import;
struct struct = {
  next: ptr<struct>;
}
@from(const: int, p: ptr<list<ptr<char>>>): void {
.true:
  a = const 1;
  b: any = const '#';
  c: char = const ''';
  d: char = const '\';
  e: char = const '\n';
  f: char = const '😀';
  %g.1: float = const -1e-07;
  struct: int = const nothing;
  true: int = constant true;
  from = call @x const .true;
  ret;
}
"#;
    assert_eq!(rewritten(source), source);
}

#[test]
fn constants_have_many_spellings() {
    for (spelling, canonical) in [
        ("+5", "5"),
        ("-0", "0"),
        ("007", "7"),
        (".5", "0.5"),
        ("-5.", "-5.0"),
        ("1E3", "1000.0"),
        ("nullptr", "0"),
        ("'\t'", r"'\t'"),
        ("+099999999999999999999", "99999999999999999999"),
        ("-2e400", "-1e999"),
    ] {
        let expected = format!("@f {{\n  x = const {canonical};\n}}\n");
        assert_eq!(rewritten(&format!("@f(){{x=const {spelling}#;\n;}}")), expected);
    }
}

#[test]
fn text_and_its_json_give_the_same_bytes() {
    let text = "from \"l\" import @g;\r\n@f { # é\r\tc = const 'é'; .l: br c .l .l; }";
    let json = r#"{"imports":[{"path":"l","functions":[{"name":"g"}]}],"functions":[
        {"name":"f","pos":{"row":2,"col":1},"instrs":[
            {"op":"const","dest":"c","value":"é","pos":{"row":3,"col":2}},
            {"label":"l","pos":{"row":3,"col":17}},
            {"op":"br","args":["c"],"labels":["l","l"],"pos":{"row":3,"col":21}}]}]}"#;
    let bytes = parse(text, true).unwrap();
    assert_eq!(bytes, parse(json, false).unwrap());
    assert!(File::parse(&bytes).unwrap().has_imports());
}

#[test]
fn errors_say_what_was_expected_and_found() {
    for (source, row, col, message) in [
        ("main {}", 1, 1, "`from` or `struct`, found `main`"),
        (
            "@f {\n  x: int = const 1\n  ret;\n}",
            3,
            3,
            "expected `;` after the constant, found `ret`",
        ),
        ("@f { x = const 'ab'; }", 1, 16, "expected a number, a character, `true` or `false`"),
        ("@f { x: ptr<int = id y; }", 1, 17, "expected `>`, found `=`"),
        ("@f { print é; }", 1, 12, "or `;`, found `é`"),
        ("@f {\n  ret;\n\n", 2, 7, "or `}`, found the end of the file"),
        ("from \"lib import @f;\n@g {}", 1, 21, "expected `\"` to end the path"),
    ] {
        let error = parse(source, false).unwrap_err();
        assert!(error.to_string().contains(message), "{source}: {error}");
        assert_eq!(error.position(), Some(Position { row, col }), "{source}");
    }
}

#[test]
fn deep_types_are_refused() {
    let ty = |depth| format!("{}int{}", "ptr<".repeat(depth), ">".repeat(depth));
    let deepest = format!("struct s = {{\n  m: {0};\n}}\n@f: {0} {{\n}}\n", ty(100));
    assert_eq!(rewritten(&deepest), deepest);
    for depth in [101, 100_000] {
        assert!(matches!(parse(&format!("@f: {} {{}}", ty(depth)), false), Err(Error::TooDeep(_))));
    }
}

#[test]
fn utf8_and_utf16_are_read_with_or_without_a_mark() {
    let source = "@f { c = const '😀'; }";
    for marked in [source.to_owned(), format!("\u{FEFF}{source}")] {
        assert_eq!(decode(marked.as_bytes()).unwrap(), source);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let bytes: Vec<u8> = marked.encode_utf16().flat_map(order).collect();
            assert_eq!(decode(&bytes).unwrap(), source);
            let cut = decode(&bytes[..bytes.len() - 1]).unwrap_err();
            assert_eq!(cut.position(), Some(Position { row: 1, col: 21 }));
        }
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let bytes: Vec<u8> = marked.chars().map(u32::from).flat_map(order).collect();
            assert!(decode(&bytes).unwrap_err().to_string().contains("UTF-32"));
        }
    }
}

#[test]
fn latin1_is_allowed_only_in_comments() {
    assert_eq!(decode(b"# caf\xE9\n@f {} # \xFC").unwrap(), "# café\n@f {} # ü");
    for (bytes, col) in [(&b"@f{a=const '#';b=const '\xE9';}"[..], 25), (b"{\"#\xE9\":1}", 4)] {
        let error = decode(bytes).unwrap_err();
        assert!(matches!(error, Error::Encoding { cause: EncodingError::NotUtf8(0xE9), .. }));
        assert_eq!(error.position(), Some(Position { row: 1, col }));
    }
}
