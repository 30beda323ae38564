//! No message passes on a user's control characters, and nor does any output to a terminal.

#![cfg(unix)]

use std::fs::File;
use std::io::Read;
use std::os::fd::FromRawFd;
use std::process::Command;
use std::ptr::null_mut;

use serde_json::json;

use crate::common::{FLAT2BRIL, FLATBRIL, Folder};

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

/// Runs `binary` with a terminal as its standard output and error, and returns what that shows.
fn on_terminal(folder: &Folder, binary: &str, line: &str) -> String {
    let (mut screen, mut terminal) = (0, 0);
    // SAFETY: the pointers are to locals or are an allowed null, and the descriptors are new.
    let (mut screen, terminal) = unsafe {
        assert_eq!(
            libc::openpty(&mut screen, &mut terminal, null_mut(), null_mut(), null_mut()),
            0
        );
        (File::from_raw_fd(screen), File::from_raw_fd(terminal))
    };
    // Other tests start processes too, which must not keep the terminal open.
    rustix::io::fcntl_setfd(&terminal, rustix::io::FdFlags::CLOEXEC).unwrap();
    let mut child = Command::new(binary)
        .args(line.split(' '))
        .current_dir(folder.root())
        .env("NO_COLOR", "1")
        .stdin(File::open(folder.path("p.json")).unwrap())
        .stdout(terminal.try_clone().unwrap())
        .stderr(terminal)
        .spawn()
        .unwrap();
    let mut shown = Vec::new();
    // On Linux, the end of a terminal's output is an error.
    _ = screen.read_to_end(&mut shown);
    child.wait().unwrap();
    String::from_utf8(shown).unwrap().replace("\r\n", "\n")
}

#[test]
fn no_output_takes_a_programs_control_characters_to_a_terminal() {
    let name = "a\u{1b}[2J\r\u{7f}\u{9b}b";
    let instrs = json!([
        {"label": name},
        {"op": "const", "dest": name, "type": "char", "value": "\u{9b}", name: name},
        {"op": name, "args": [name], "type": name},
    ]);
    let main = json!({"name": "main", "instrs": [{"op": "call", "funcs": [name]}]});
    let folder = Folder::new();
    folder.write(
        "p.json",
        json!({"functions": [main, {"name": name, "instrs": instrs}]}).to_string(),
    );
    folder.write("p.bril", format!("@main {{ print x; # {}\n}}", name.replace('\r', "")));
    for (binary, line) in [
        (FLAT2BRIL, "p.json"),
        (FLAT2BRIL, "--text p.json"),
        (FLAT2BRIL, "--text p.json -o /dev/stderr"),
        (FLATBRIL, "run p.bril"),
        (FLATBRIL, "run p.json --trace /dev/stdout"),
        (FLATBRIL, "check p.json"),
        (FLATBRIL, "profile p.json"),
        (FLATBRIL, "profile --json p.json"),
        (FLATBRIL, "inspect p.json"),
        (FLATBRIL, "inspect --json p.json"),
        (FLATBRIL, "cfg p.json"),
        (FLATBRIL, "cfg --json p.json"),
        (FLATBRIL, "brili"),
        (FLATBRIL, "brilck"),
        (FLATBRIL, "bril2txt"),
        (FLATBRIL, "brild"),
    ] {
        let shown = on_terminal(&folder, binary, line);
        assert!(shown.contains("[2J"), "{line}: {shown:?}");
        assert!(!shown.contains(|it: char| it.is_control() && it != '\n'), "{line}: {shown:?}");
    }
}
