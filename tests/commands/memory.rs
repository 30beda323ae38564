//! A command that is refused memory ends with one error line, and leaves nothing behind.

// Other systems do not enforce `ulimit -v`.
#![cfg(target_os = "linux")]

use std::os::unix::fs::symlink;

use crate::common::{FLATBRIL, Folder, Ran, bril2flat};

/// Runs `command` with `kib` of address space.
fn capped(folder: &Folder, kib: usize, command: &str) -> Ran {
    folder.shell(&format!("ulimit -c 0; ulimit -v {kib}; RUST_BACKTRACE=1 exec {command}"))
}

/// Returns a cap under which the binary of `command` starts, and can do little more.
fn floor(folder: &Folder, command: &str) -> usize {
    let binary = command.split(' ').next().filter(|name| !name.starts_with("./"));
    let version = format!("{} --version", binary.unwrap_or("flatbril"));
    let starts = |&kib: &usize| capped(folder, kib, &version).status == Some(0);
    (1..1000).map(|step| step * 512).find(starts).expect("the binary starts") + 512
}

/// Raises the cap by `step` KiB until `command` succeeds, and returns how often it was refused.
fn sweep(folder: &Folder, step: usize, command: &str) -> usize {
    let floor = floor(folder, command);
    folder.write("out", "old");
    let names = folder.names();
    for refusals in 0.. {
        let kib = floor + refusals * step;
        let ran = capped(folder, kib, command);
        let place = format!("{command}, in {kib} KiB: {:?}, {}", ran.status, ran.stderr);
        assert_eq!(folder.names(), names, "{place}");
        if ran.status == Some(0) {
            return refusals;
        }
        assert!(matches!(ran.status, Some(1 | 2)) && ran.stderr.contains("memory"), "{place}");
        assert_eq!(ran.stderr.matches("error: ").count(), 1, "{place}");
        assert!(ran.stderr.starts_with("error: "), "{place}");
        // A run explains its own error on further lines.
        assert!(ran.status == Some(2) || ran.stderr.lines().count() == 1, "{place}");
        assert_eq!(folder.read("out"), b"old", "{place}");
    }
    unreachable!()
}

#[test]
fn every_command_reports_refused_memory() {
    let folder = Folder::new();
    // The key takes far more memory as a tree than as text, also while an output is open.
    let key = format!("[{}0]", "0,".repeat(100_000));
    let json =
        format!(r#"{{"functions":[{{"name":"main","instrs":[{{"op":"nop","key":{key}}}]}}]}}"#);
    folder.write("p.fbril", bril2flat(&[], &json).ok().stdout);
    folder.write("p.json", json);
    folder.write("p.bril", format!("@main {{}} {}", "struct s = { a: int; }".repeat(5000)));
    for name in ["bril2json", "bril2txt", "brilck", "brild", "brili", "brilirs"] {
        symlink(FLATBRIL, folder.path(name)).unwrap();
    }
    for command in [
        "bril2flat p.json -o out",
        "bril2flat --link p.bril -o out",
        "flat2bril p.fbril -o out",
        "flatbril run p.json",
        "flatbril check p.fbril",
        "flatbril inspect p.json",
        "flatbril profile p.json -o out",
        "./bril2json < p.bril",
        "./bril2txt < p.json",
        "./brilck < p.json",
        "./brild < p.json",
        "./brili < p.json",
        "./brilirs < p.json",
    ] {
        assert!(sweep(&folder, 1500, command) > 0, "{command}");
    }
}

#[test]
fn memory_may_be_refused_on_any_thread() {
    let folder = Folder::new();
    // Input of this size is read in parts, and the last part needs the most memory.
    let function = |name: String| format!(r#"{{"instrs":[],"name":"{name}"}}"#);
    let padding = " ".repeat(3 << 20);
    let long = (0..600).map(|number| function(format!("{number:a>4000}")));
    let functions = [function("main".into()) + &padding].into_iter().chain(long);
    let functions = functions.collect::<Vec<_>>().join(",");
    folder.write("p.json", format!(r#"{{"functions":[{functions}]}}"#));
    assert!(sweep(&folder, 1000, "bril2flat p.json -o out") > 2);
}

#[test]
fn a_refusal_that_an_engine_bears_leaves_standard_error_working() {
    let folder = Folder::new();
    folder.write("p.bril", "@main { n: int = const 100000000; p: ptr<int> = alloc n; free p; }");
    for command in ["flatbril run p.bril", "flatbril brili < p.bril", "flatbril profile p.bril"] {
        let ran = capped(&folder, 500_000, command).exits(2).says("error: ");
        assert!(!ran.stderr.contains("refused to give any more"), "{}", ran.stderr);
    }
}
