//! No message passes on the control characters of a file name or another word.

#![cfg(unix)]

use crate::common::Folder;

/// A name that would clear the screen and forge a line, and how a message shows it.
const NAME: &str = "a\u{1b}[2J\n\u{9b}b";
const SHOWN: &str = r"a\u{1b}[2J\n\u{9b}b";

#[test]
fn every_message_escapes_a_name() {
    let folder = Folder::new();
    let importing = |library: String| {
        let imports = serde_json::json!([{"path": library, "functions": [{"name": "f"}]}]);
        serde_json::json!({"imports": imports, "functions": []}).to_string()
    };
    folder.write("good", "@main {}");
    folder.write("frob", r#"{"functions": [{"name": "main", "instrs": [{"op": "frob"}]}]}"#);
    folder.write(&format!("{NAME}.syntax"), "@main {");
    folder.write(&format!("{NAME}.fails"), "@main {\n  print x;\n}");
    folder.write(&format!("{NAME}.int"), "@main(n: int) {}");
    folder.write(&format!("{NAME}.folder/brili"), "");
    for kind in ["missing", "syntax", "fails"] {
        folder.write(&format!("imports-{kind}"), importing(format!("{NAME}.{kind}")));
    }
    let mut lines = Vec::new();
    for command in [
        "bril2flat",
        "flat2bril",
        "flatbril run",
        "flatbril brili -f",
        "flatbril check",
        "flatbril profile",
        "flatbril inspect",
        "flatbril bril2json -f",
        "flatbril brild -f",
        "flatbril reduce --pass cat",
    ] {
        lines.extend(["N.missing", "N.syntax"].map(|file| format!("{command} {file}")));
        lines.push(format!("{command} good --N"));
    }
    lines.retain(|line| line != "flatbril bril2json -f good --N");
    lines.extend(
        [
            "flatbril run N.fails",
            "flatbril check N.fails",
            "flatbril profile N.fails",
            "flatbril reduce --pass cat N.fails",
            "flatbril run imports-missing",
            "flatbril run imports-syntax",
            "flatbril run imports-fails",
            "flatbril brild -f imports-fails -l . .",
            "flatbril run N.int --trace N.int",
            "flatbril run good --trace N/file",
            "flatbril run good --max-heap N",
            "flatbril run good --engine N",
            "flatbril inspect good -f N",
            "flatbril inspect good N",
            "flatbril fuzz --pass cat -o N/file",
            "flatbril brilck N < frob",
            "flatbril exec N",
            "flatbril shims N.new",
            "flatbril shims N.folder",
            "flatbril shims --remove N.folder",
            "flatbril N",
            "bril2flat good -o N/file",
            "flat2bril good N",
        ]
        .map(String::from),
    );
    for line in lines {
        let ran = folder.shell(&line.replace('N', &format!("'{NAME}'")));
        let said = format!("{}{}", ran.text(), ran.stderr);
        assert!(said.contains(SHOWN), "{line}: {said:?}");
        assert!(!said.contains(|it: char| it.is_control() && it != '\n'), "{line}: {said:?}");
    }
}
