//! A flat file that is cut or changed gives a clear error, or behaves as the whole file does.

use crate::common::samples;
use std::fs;

use crate::common::{FLAT2BRIL, FLATBRIL, Folder};
use flatbril::{Error, ErrorKind, LoadOptions, Program, RunOptions};
use flatbril_format::layout::{FORMAT_VERSION, Header};
use flatbril_format::{File, FunctionId, repair_checksums};

/// One thing to do with a program. It writes whatever a user would see of the result.
type Use = fn(&Program, &mut Vec<u8>) -> Result<(), Error>;

const USES: [Use; 4] = [
    |program, out| run(program, &RunOptions::new(), out),
    |program, out| run(program, &RunOptions::new().reference(true), out),
    |program, out| program.write_json(out),
    |program, out| program.write_text(out),
];

fn run(program: &Program, options: &RunOptions, out: &mut Vec<u8>) -> Result<(), Error> {
    let count = program.run(&[], options, out)?.instructions();
    out.extend(count.to_string().bytes());
    Ok(())
}

fn load(bytes: &[u8]) -> Result<Program, Error> {
    LoadOptions::new().library(samples::folder()).read(bytes)
}

fn attempt(bytes: &[u8], action: Use) -> (Vec<u8>, Result<(), Error>) {
    let mut out = Vec::new();
    let result = load(bytes).and_then(|program| action(&program, &mut out));
    (out, result)
}

/// Returns each sample with this build's bytecode, and the stored one with another version's.
fn files() -> impl Iterator<Item = (&'static str, Vec<u8>)> {
    let foreign = fs::read(samples::path("foreign-code", "fbril")).unwrap();
    let current = samples::NAMES.map(|name| (name, samples::converted(name)));
    current.into_iter().chain([("stored foreign-code", foreign)])
}

#[track_caller]
fn assert_clear(error: &Error, place: &str) {
    assert_eq!(error.kind(), ErrorKind::Format, "{place}: {error}");
    let message = error.to_string();
    let says = |words| message.starts_with(&format!("<input>: flat file {words}"));
    assert!(says("is damaged") || says("has format version"), "{place}: {error}");
}

#[test]
fn every_truncation_is_refused_as_one() {
    assert!(load(&[]).unwrap_err().to_string().contains("empty"));
    for (name, whole) in files() {
        for length in 1..whole.len() {
            let error = load(&whole[..length]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Format);
            assert!(error.to_string().contains("is truncated"), "{name}, {length}: {error}");
        }
    }
}

#[test]
fn bytes_after_the_end_are_refused() {
    for (name, mut bytes) in files() {
        bytes.push(0);
        assert_clear(&load(&bytes).unwrap_err(), name);
    }
}

#[test]
fn a_changed_byte_is_an_error_or_changes_nothing_and_check_always_finds_it() {
    for (name, whole) in files() {
        load(&whole).unwrap().check().unwrap();
        let expected = USES.map(|action| attempt(&whole, action));
        for at in 0..whole.len() {
            for mask in [1 << (at % 7), 0x80, 0xFF] {
                let place = format!("{name}, byte {at} ^ {mask:#x}");
                let mut bytes = whole.clone();
                bytes[at] ^= mask;
                let checked = load(&bytes).and_then(|program| program.check());
                assert_clear(&checked.expect_err(&place), &place);
                for (action, (whole_out, whole_result)) in USES.into_iter().zip(&expected) {
                    let (out, result) = attempt(&bytes, action);
                    if format!("{result:?}") == format!("{whole_result:?}") {
                        assert_eq!(&out, whole_out, "{place}");
                    } else {
                        assert_clear(&result.expect_err(&place), &place);
                        assert!(whole_out.starts_with(&out), "{place}");
                    }
                }
            }
        }
    }
}

/// Returns the sample `core` with a byte changed in the record of its function `name`.
fn damaged_in(name: &str) -> Vec<u8> {
    let mut bytes = samples::converted("core");
    let file = File::parse(&bytes).unwrap();
    let named = file.functions().flatten().find(|function| function.name() == name);
    let FunctionId(id) = named.unwrap().id();
    let offset = file.directory()[id as usize].offset.get();
    bytes[offset as usize] ^= 1;
    bytes
}

#[test]
fn damage_to_a_function_that_is_never_called_does_not_stop_a_run() {
    for run in &USES[..2] {
        let (out, result) = attempt(&damaged_in("unused"), *run);
        result.unwrap();
        assert_eq!(out, attempt(&samples::converted("core"), *run).0);
    }
}

#[test]
fn one_function_is_read_without_the_bodies_of_the_others() {
    let source = "@before { nop; } @wanted { call @callee; } @callee { nop; } @after { nop; }";
    let whole = Program::from_source(source).unwrap().as_bytes().to_vec();
    let (file, mut bytes) = (File::parse(&whole).unwrap(), whole.clone());
    let mut spoil = |id: u32| {
        let nodes = file.function(id.into()).unwrap().sections()[1];
        bytes[file.directory()[id as usize].offset.get() as usize + nodes.offset] = 0xF0;
        bytes.clone()
    };
    let (_, bad_checksums, mut bad_callee) = (spoil(0), spoil(3), spoil(2));
    repair_checksums(&mut bad_callee);
    for bytes in [bad_checksums, bad_callee] {
        let program = load(&bytes).unwrap();
        assert!(program.functions().is_err() && program.function("after").is_err());
        let wanted = program.function("wanted").unwrap().unwrap();
        assert_eq!(wanted.instructions().next().unwrap().to_string(), "call @callee;");
        for name in ["wanted", "@wanted"] {
            let ran = crate::common::flat2bril(&["--text", "--function", name], &bytes).ok();
            assert_eq!(ran.text(), "@wanted {\n  call @callee;\n}\n");
            crate::common::flat2bril(&["--function", name], &bytes).ok();
        }
    }
}

#[test]
fn a_changed_byte_never_changes_what_is_found_by_name() {
    let source = "@twice { call @once; } @once { call @twice; call @absent; } @twice { nop; }";
    let whole = Program::from_source(source).unwrap().as_bytes().to_vec();
    let find = |bytes: &[u8], name| -> Result<Option<Vec<String>>, Error> {
        let program = load(bytes)?;
        Ok(program.function(name)?.map(|it| it.instructions().map(|it| it.to_json()).collect()))
    };
    for (at, name) in (0..whole.len()).flat_map(|at| ["twice", "once", "nnce"].map(|it| (at, it))) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        match find(&bytes, name) {
            Ok(found) => assert_eq!(found, find(&whole, name).unwrap(), "{name}, byte {at}"),
            Err(error) => assert_clear(&error, name),
        }
    }
}

fn newer() -> Vec<u8> {
    let mut bytes = samples::converted("core");
    let at = std::mem::offset_of!(Header, format_version);
    bytes[at..at + 4].copy_from_slice(&(FORMAT_VERSION + 1).to_le_bytes());
    repair_checksums(&mut bytes);
    bytes
}

#[test]
fn a_newer_format_version_says_so_whatever_follows_it() {
    let mut unlike = newer();
    unlike[std::mem::offset_of!(Header, code_version)..].fill(0xAB);
    for bytes in [newer(), unlike] {
        let message = load(&bytes).unwrap_err().to_string();
        let expected = format!("format version {}, which is newer", FORMAT_VERSION + 1);
        assert!(message.contains(&expected), "{message}");
    }
}

#[test]
fn every_command_names_the_file_and_exits_with_1() {
    let folder = Folder::new();
    let whole = samples::converted("core");
    for (bytes, cause) in [
        (whole[..3].to_vec(), "truncated"),
        (whole[..whole.len() - 1].to_vec(), "truncated"),
        ([b"@", &whole[1..]].concat(), "magic number"),
        (damaged_in("main"), "checksum"),
        (newer(), "newer"),
    ] {
        folder.write("broken.fbril", bytes);
        for (binary, words) in [
            (FLATBRIL, &["run"][..]),
            (FLATBRIL, &["run", "--engine", "reference"]),
            (FLATBRIL, &["check"]),
            (FLATBRIL, &["profile"]),
            (FLATBRIL, &["inspect"]),
            (FLAT2BRIL, &[]),
        ] {
            let ran = folder.run(binary, &[words, &["broken.fbril"]].concat());
            let ran = ran.exits(1).says("broken.fbril").says(cause);
            assert_eq!((ran.stderr.lines().count(), ran.text()), (1, ""), "{}", ran.stderr);
        }
    }
}
