//! Where output goes, and what is left when writing it fails.

#![cfg(unix)]

use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, symlink};

use crate::common::{BRIL2FLAT, FLAT2BRIL, Folder, bril2flat};
use flatbril::{LoadOptions, Program, RunOptions};

const PROGRAM: &str = "@main {\n  x: int = const 7;\n  print x;\n}\n";
const ENDLESS: &str = "@main { x: int = const 7; .again: print x; jmp .again; }";

/// Returns a folder with [`PROGRAM`] as `p.bril`, and the flat file of that.
fn set_up() -> (Folder, Vec<u8>) {
    let folder = Folder::new();
    folder.write("p.bril", PROGRAM);
    (folder, bril2flat(&[], PROGRAM).ok().stdout)
}

/// Returns a program whose every form is larger than a pipe holds.
fn long_program() -> String {
    format!("@main {{ {} }}", "nop;".repeat(40_000))
}

#[test]
fn input_and_output_may_be_one_file() {
    let (folder, flat) = set_up();
    folder.run(BRIL2FLAT, &["p.bril", "-o", "p.bril"]).ok();
    assert_eq!(folder.read("p.bril"), flat);
    folder.run(FLAT2BRIL, &["--text", "p.bril", "-o", "p.bril"]).ok();
    assert_eq!(folder.read("p.bril"), PROGRAM.as_bytes());
    assert_eq!(folder.names(), ["p.bril"]);
}

#[test]
fn an_open_program_outlasts_any_change_to_its_file() {
    let (folder, flat) = set_up();
    let path = folder.write("p.fbril", &flat);
    let programs = [Program::open(&path).unwrap(), LoadOptions::new().open(&path).unwrap()];
    for changed in [vec![0; flat.len()], Vec::new()] {
        fs::write(&path, changed).unwrap();
        programs.iter().for_each(|program| assert_eq!(program.as_bytes(), flat));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_run_maps_its_file() {
    let folder = Folder::new();
    folder.write("endless.fbril", bril2flat(&[], ENDLESS).ok().stdout);
    for input in ["endless.fbril", "- < endless.fbril"] {
        let run = format!("sh -c 'echo $$; exec flatbril run {input}'");
        let look = "{ read id; read first; cat /proc/$id/maps; }";
        assert!(folder.shell(&format!("{run} | {look}")).ok().text().contains("endless.fbril"));
    }
}

#[test]
fn a_mapped_program_keeps_its_mapping_when_the_file_is_replaced() {
    let (folder, flat) = set_up();
    // SAFETY: the file is only replaced, by a rename.
    let program = unsafe { LoadOptions::new().map(folder.write("p.fbril", flat)) }.unwrap();
    folder.write("other.bril", "@main {}");
    folder.run(BRIL2FLAT, &["other.bril", "-o", "p.fbril"]).ok();
    let mut output = Vec::new();
    program.run(&[], &RunOptions::new(), &mut output).unwrap();
    assert_eq!(output, b"7\n");
}

#[test]
fn bad_input_leaves_the_old_file_whole() {
    let (folder, mut flat) = set_up();
    *flat.last_mut().unwrap() ^= 1;
    folder.write("damaged", flat);
    folder.write("out", "old");
    for binary in [BRIL2FLAT, FLAT2BRIL] {
        folder
            .run(binary, &["damaged", "-o", "out"])
            .exits(1)
            .says("damaged: flat file is damaged");
    }
    assert_eq!(folder.read("out"), b"old");
    assert_eq!(folder.names(), ["damaged", "out", "p.bril"]);
}

#[test]
fn a_write_that_fails_halfway_leaves_the_old_file_whole() {
    let folder = Folder::new();
    folder.write("long.bril", long_program());
    folder.write("out", "old");
    for command in ["bril2flat", "flat2bril"] {
        let line = format!("trap '' XFSZ; ulimit -f 8; {command} long.bril -o out");
        folder.shell(&line).exits(1).says("error: cannot write out: File too large");
        assert_eq!(folder.names(), ["long.bril", "out"]);
    }
    let killed = folder.shell("ulimit -c 0; ulimit -f 8; exec bril2flat long.bril -o out");
    assert_ne!(killed.status, Some(0));
    assert_eq!(folder.read("out"), b"old");
}

#[test]
fn a_replaced_file_keeps_its_mode_and_the_links_to_it() {
    let (folder, flat) = set_up();
    let target = folder.write("store/target", "old");
    fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
    symlink("store/target", folder.path("link")).unwrap();
    folder.run(BRIL2FLAT, &["p.bril", "-o", "link"]).ok();
    assert!(folder.path("link").is_symlink());
    assert_eq!(folder.read("store/target"), flat);
    assert_eq!(fs::metadata(target).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_replacement_is_private_until_it_is_whole_and_gets_no_set_id_bit() {
    let folder = Folder::new();
    folder.write("long.bril", long_program());
    let mode = |name: &str| fs::metadata(folder.path(name)).unwrap().mode() & 0o7777;
    folder.shell("echo old > out; chmod 6755 out").ok();
    // The limit kills the command as it writes, which leaves the file as it was created.
    folder.shell("umask 0; ulimit -c 0; ulimit -f 16; exec bril2flat long.bril -o out");
    assert_eq!(mode(&folder.names()[0]), 0o600);
    folder.run(BRIL2FLAT, &["long.bril", "-o", "out"]).ok();
    assert_eq!(mode("out"), 0o755);
}

#[cfg(target_os = "linux")]
#[test]
fn a_folder_above_the_current_one_need_not_be_searchable() {
    let folder = Folder::new();
    // Every path round these imports is new, so only the file itself can end the circle.
    let imports = r#"from "sub/../p.bril" import @main as @again;"#;
    folder.write("closed/open/p.bril", format!("{imports} @main {{}}"));
    // Root may search any folder, unless it gives up its capabilities.
    let is_root = fs::metadata(folder.root()).unwrap().uid() == 0;
    let user = if is_root { "setpriv --bounding-set=-all --inh-caps=-all" } else { "" };
    let commands = "! test -e \"$PWD/p.bril\" && bril2flat --link p.bril -o flat \
        && flat2bril --text flat -o text && flatbril profile flat -o text --flamegraph svg \
        && flatbril run --trace trace flat && ls -A";
    let line = format!("cd closed/open; mkdir sub; chmod 0 ..; {user} sh -c '{commands}'");
    let ran = folder.shell(&line);
    fs::set_permissions(folder.path("closed"), fs::Permissions::from_mode(0o700)).unwrap();
    assert_eq!(ran.ok().text(), "flat\np.bril\nsub\nsvg\ntext\ntrace\n");
}

#[test]
fn a_new_file_gets_the_mode_that_the_umask_gives() {
    let (folder, _) = set_up();
    folder.shell("umask 022; bril2flat p.bril -o new").ok();
    assert_eq!(fs::metadata(folder.path("new")).unwrap().permissions().mode() & 0o777, 0o644);
}

#[test]
fn dev_stdout_is_standard_output_even_if_that_is_a_file() {
    let (folder, flat) = set_up();
    assert_eq!(folder.run(BRIL2FLAT, &["p.bril", "-o", "/dev/stdout"]).ok().stdout, flat);
    assert_eq!(folder.run(BRIL2FLAT, &["p.bril", "-o", "-"]).ok().stdout, flat);
    folder.shell("{ echo a; flat2bril --text p.bril -o /dev/stdout; echo z; } > log").ok();
    assert_eq!(folder.read("log"), format!("a\n{PROGRAM}z\n").as_bytes());
}

#[test]
fn a_named_pipe_is_written_through() {
    let (folder, flat) = set_up();
    let ran = folder.shell("mkfifo pipe; bril2flat p.bril -o pipe & cat pipe; wait $!").ok();
    assert_eq!(ran.stdout, flat);
    assert!(fs::metadata(folder.path("pipe")).unwrap().file_type().is_fifo());
    let ran = folder.shell("flatbril profile p.bril -o pipe > /dev/null & cat pipe; wait $!").ok();
    assert!(ran.text().starts_with("total_dyn_inst: 2\n"));
}

#[test]
fn a_path_that_cannot_be_written_is_named_before_the_program_runs() {
    let (folder, _) = set_up();
    for command in [
        "bril2flat -o",
        "flat2bril -o",
        "flatbril run --trace",
        "flatbril profile -o",
        "flatbril profile --flamegraph",
    ] {
        for path in ["no/file", "."] {
            let ran = folder.shell(&format!("{command} {path} p.bril")).exits(1);
            assert_eq!(ran.says(&format!("error: cannot write {path}: ")).text(), "");
        }
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_device_is_reported() {
    let (folder, _) = set_up();
    for command in
        ["bril2flat", "flat2bril", "flatbril run", "flatbril inspect", "flatbril profile"]
    {
        let ran = folder.shell(&format!("{command} p.bril > /dev/full")).exits(1);
        ran.says("error: cannot write standard output: No space left");
    }
    folder.write("endless.bril", ENDLESS);
    for program in ["p.bril", "endless.bril"] {
        let ran = folder.shell(&format!("flatbril run --trace /dev/full {program}")).exits(1);
        ran.says("error: cannot write /dev/full: No space left");
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = Folder::new();
    folder.write("long.bril", long_program());
    folder.write("endless.bril", ENDLESS);
    for command in [
        "bril2flat long.bril",
        "flat2bril long.bril",
        "flatbril inspect --function main long.bril",
        "flatbril run -p endless.bril",
        "flatbril run --engine reference endless.bril",
        "flatbril run --trace - long.bril",
        "flatbril brili < endless.bril",
        "flatbril profile endless.bril",
    ] {
        let ran = folder.shell(&format!("{{ {command}; echo $? >&2; }} | head -c 1")).ok();
        assert_eq!((ran.stdout.len(), &*ran.stderr), (1, "0\n"), "{command}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn flat_bytes_are_not_written_to_a_terminal() {
    let (folder, _) = set_up();
    // Opening this makes a new pseudo-terminal.
    for line in ["bril2flat p.bril > /dev/ptmx", "bril2flat p.bril -o /dev/ptmx"] {
        folder.shell(line).exits(2).says("is not written to a terminal: use -o FILE");
    }
}

/// The commands that write a file of their own making, each up to that file's name.
const WRITERS: [&str; 6] = [
    "flatbril run INPUT --trace",
    "flatbril brili -f INPUT --trace",
    "flatbril brilirs -f INPUT --trace",
    "flatbril profile INPUT -o",
    "flatbril profile INPUT --flamegraph",
    "flatbril reduce --pass cat INPUT -o",
];

#[test]
fn no_output_replaces_the_program() {
    let (folder, _) = set_up();
    folder.shell("ln p.bril hard; ln -s p.bril soft; mkdir sub").ok();
    for command in WRITERS {
        for input in ["p.bril", "soft", "- < p.bril"] {
            for output in ["p.bril", "sub/../p.bril", "hard", "soft"] {
                let ran = folder.shell(&format!("{} {output}", command.replace("INPUT", input)));
                let ran = ran.exits(2).says(&format!("will not overwrite {output}: it is the"));
                assert_eq!((ran.text(), &*folder.read(output)), ("", PROGRAM.as_bytes()));
            }
        }
    }
}

#[test]
fn no_output_replaces_a_library() {
    let folder = Folder::new();
    folder.write("p.bril", r#"from "near.bril" import @near; @main { call @near; }"#);
    folder.write("near.bril", r#"from "lib/far.bril" import @far; @near { call @far; }"#);
    folder.write("lib/far.bril", "@far {}");
    let converters = ["bril2flat INPUT -o", "bril2flat --link INPUT -o", "flat2bril INPUT -o"];
    for command in WRITERS.iter().chain(&converters) {
        for library in ["near.bril", "lib/far.bril"] {
            let before = folder.read(library);
            let ran = folder.shell(&format!("{} {library}", command.replace("INPUT", "p.bril")));
            ran.exits(2).says("the program imports it");
            assert_eq!(folder.read(library), before);
        }
    }
}

#[test]
fn two_outputs_share_only_a_stream() {
    let (folder, _) = set_up();
    folder.shell("flatbril profile p.bril -o new --flamegraph ./new").exits(2).says("two outputs");
    assert_eq!(folder.names(), ["p.bril"]);
    for stream in ["-", "/dev/stdout", "/dev/null"] {
        folder
            .shell(&format!("flatbril profile p.bril -o {stream} --flamegraph {stream} > log"))
            .ok();
    }
}

#[test]
fn a_trace_is_created_only_once_the_arguments_are_accepted() {
    let folder = Folder::new();
    folder.write("p.bril", "@main(n: int) { print n; }");
    folder.write("old", "old");
    for command in ["run p.bril", "brili -f p.bril", "brilirs -f p.bril"] {
        for words in ["7", "7 true", "7 1 2", "old"] {
            folder.shell(&format!("flatbril {command} --trace {words}")).exits(2);
        }
    }
    assert_eq!(folder.names(), ["old", "p.bril"]);
    assert_eq!(folder.read("old"), b"old");
    for (program, status) in [("@main {}", 0), ("@main { print x; }", 2)] {
        folder.write("old", "old");
        folder.shell(&format!("echo '{program}' | flatbril brili --trace old")).exits(status);
        assert_eq!(folder.read("old"), b"");
    }
}

#[test]
fn a_short_trace_follows_the_output_on_a_shared_stream() {
    let (folder, _) = set_up();
    let ran = folder.shell("flatbril run --trace - p.bril").ok();
    assert_eq!(ran.text().lines().map(|line| &line[..1]).collect::<String>(), "7{{");
}
