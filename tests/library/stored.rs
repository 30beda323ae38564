//! Files that version 1 wrote stay readable for ever.
//!
//! Never write the `.fbril` files of `tests/stored` again. If a test of them fails, the format has
//! changed. Their bytecode is of an older version and is derived again, so a test of its own guards
//! `CODE_VERSION`.

use crate::common::samples;
use std::collections::BTreeSet;
use std::fs;

use flatbril::{Program, RunOptions};
use flatbril_format::code::{self, CODE_VERSION};
use flatbril_format::layout::{Contents, NONE};
use flatbril_format::{File, Function, Label, Literal, Opcode, Type};

fn open(name: &str) -> Program {
    Program::open(samples::path(name, "fbril")).unwrap()
}

fn json_of(program: &Program) -> String {
    let mut json = Vec::new();
    program.write_json(&mut json).unwrap();
    String::from_utf8(json).unwrap()
}

#[test]
fn every_stored_file_is_listed_and_is_a_sound_file_of_version_1() {
    let paths = fs::read_dir(samples::folder()).unwrap().map(|entry| entry.unwrap().path());
    let flat: BTreeSet<_> =
        paths.filter(|path| path.extension() == Some("fbril".as_ref())).collect();
    assert_eq!(flat, samples::NAMES.map(|name| samples::path(name, "fbril")).into());
    for name in samples::NAMES {
        let program = open(name);
        assert!(program.as_bytes().starts_with(b"\x89FBRIL\r\n\x01\0\0\0"), "{name}");
        assert_eq!(File::parse(program.as_bytes()).unwrap().verify(), Ok(()), "{name}");
    }
}

#[test]
fn stored_files_give_their_json_and_it_round_trips() {
    for name in samples::NAMES {
        let json = samples::text(name, "json");
        assert_eq!(json_of(&open(name)), json, "{name}");
        assert_eq!(json_of(&Program::from_source(&json).unwrap()), json, "{name}");
    }
}

#[test]
fn stored_files_give_their_output_and_count_on_both_engines() {
    // The library has no `@main`, and runs as a part of `imports`.
    for name in samples::NAMES.into_iter().filter(|&name| name != "library") {
        for checked in [false, true] {
            let mut out = Vec::new();
            let outcome = open(name).run(&[], &RunOptions::new().checked(checked), &mut out);
            let count = format!("total_dyn_inst: {}\n", outcome.unwrap().instructions());
            assert_eq!(String::from_utf8(out).unwrap(), samples::text(name, "out"), "{name}");
            assert_eq!(count, samples::text(name, "prof"), "{name}");
        }
    }
}

#[test]
fn foreign_code_is_derived_again_for_the_fast_engine() {
    let program = open("foreign-code");
    let file = File::parse(program.as_bytes()).unwrap();
    assert!(!file.has_current_code());
    assert!(file.functions().any(|function| function.unwrap().contents().code_bytes.get() > 0));
    let outcome = program.run(&[], &RunOptions::new(), &mut Vec::new()).unwrap();
    assert_eq!(outcome.engine(), flatbril::Engine::Fast);
}

/// The current `CODE_VERSION`, and the [`bytecode_fingerprint`] that it stands for.
const BYTECODE: (u32, u64) = (3, 8_572_007_483_527_447_701);

/// Hashes the encoding of every opcode, the constants that stored bytecode relies on, and the
/// bytecode that the samples are lowered to. Renaming an op does not change the result.
fn bytecode_fingerprint() -> u64 {
    let mut numbers = vec![code::LINK_WORDS as u64, code::DIRECT_ARGS as u64];
    for (kind, fused) in (0..=u16::MAX).map_while(code::split_opcode) {
        numbers.push(kind as u64);
        numbers.extend(kind.fields().iter().flat_map(|&field| [field as u64, field.size() as u64]));
        numbers.extend(fused.iter().flat_map(|it| [it.second as u64, it.forwards.into()]));
    }
    for flat in samples::NAMES.map(samples::converted) {
        let file = File::parse(&flat).unwrap();
        for code in file.functions().filter_map(|it| file.code(&it.unwrap()).unwrap()) {
            numbers.extend([code.slots() as u64, code.extent() as u64]);
            numbers.extend(code.ops().iter().map(|&byte| u64::from(byte)));
        }
    }
    // FNV-1a, because the standard library's hash may change with any release.
    let bytes = numbers.into_iter().flat_map(u64::to_le_bytes);
    bytes.fold(0xcbf2_9ce4_8422_2325, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    })
}

#[test]
fn the_bytecode_does_not_change_without_a_new_code_version() {
    assert_eq!(
        (CODE_VERSION, bytecode_fingerprint()),
        BYTECODE,
        "The bytecode or its version has changed. Raise CODE_VERSION above that of the last \
         release, so that stored bytecode is derived again, and then record both in BYTECODE."
    );
}

/// For each feature of the format, whether it has been seen with and without.
#[derive(Default)]
struct Census(BTreeSet<(String, bool)>);

impl Census {
    fn note(&mut self, feature: impl Into<String>, present: bool) {
        self.0.insert((feature.into(), present));
    }

    fn file(&mut self, file: &File<'_>) {
        self.note("entry", file.entry().is_some());
        self.note("imports", file.has_imports());
        self.note("program keys", file.extra().unwrap().is_some());
        for id in (0..file.header().functions.get()).map(Into::into) {
            self.note("defined function", file.defines(id));
            self.function(&file.function(id).unwrap());
        }
    }

    fn function(&mut self, function: &Function<'_>) {
        let contents = function.contents();
        for flag in [Contents::HAS_ARGS, Contents::HAS_POSITIONS, Contents::AMBIGUOUS] {
            self.note(format!("function flag {flag}"), contents.flags.get() & flag != 0);
        }
        // The function's name is always there.
        for array in function.sections().iter().filter(|array| !array.name.starts_with("name")) {
            self.note(array.name, array.size > 0);
        }
        self.note("first row", contents.first_row.get() > 0);
        self.note("function keys", contents.extra.get() != NONE);
        self.note("function position", !function.own_location().is_empty());
        self.note("return type", function.return_type().is_some());
        for param in function.signature().params.unwrap_or_default() {
            self.note("parameter type", param.ty.is_some());
            self.note("parameter keys", param.extra.is_some());
        }
        for label in (0..function.label_count() as u32).map(Label) {
            self.note("label target", function.target(label).is_some());
        }
        (0..function.nodes().len()).for_each(|index| self.node(function, index));
    }

    fn node(&mut self, function: &Function<'_>, index: usize) {
        let (node, location) = (function.instruction(index), function.location(index));
        self.note("pos", location.start.is_some());
        self.note("pos_end", location.end.is_some());
        self.note("src", location.src.is_some());
        let form = if node.is_inline() { "inline" } else { "general" };
        let mut note = |feature: &str, present| self.note(format!("{form} {feature}"), present);
        note("label", node.label().is_some());
        note("opcode", node.opcode().is_some());
        note("dest", node.dest().is_some());
        note("type", node.ty().is_some());
        note("pointer", node.ty().and_then(Type::pointee).is_some());
        let lengths = [node.args().len(), node.funcs().len(), node.labels().len()];
        for (list, (present, length)) in node.lists().into_iter().zip(lengths).enumerate() {
            note(&format!("list {list}"), present);
            note(&format!("element of list {list}"), length > 0);
        }
        note("empty list", node.lists().into_iter().zip(lengths).any(|list| list == (true, 0)));
        note("int", matches!(node.literal(), Some(Literal::Int(_))));
        note("bool", matches!(node.literal(), Some(Literal::Bool(_))));
        note("float", matches!(node.literal(), Some(Literal::Float(_))));
        note("char", matches!(node.literal(), Some(Literal::Char(_))));
        if !node.is_inline() {
            note("JSON literal", matches!(node.literal(), Some(Literal::Json(_))));
            note("foreign type", node.ty().and_then(Type::foreign_base).is_some());
            note("opcode name", node.op_name().is_some());
            note("keys", node.extra().is_some());
            return;
        }
        for ty in [Type::INT, Type::BOOL, Type::FLOAT, Type::CHAR, Type::ANY] {
            note(&format!("{ty:?}"), node.ty() == Some(ty));
        }
        for number in 1..=50 {
            note(&format!("opcode {number}"), node.opcode() == Opcode::from_number(number));
        }
        match node.opcode() {
            Some(Opcode::Call) => note("call with a result", node.dest().is_some()),
            Some(Opcode::Ret) => note("ret with a value", !node.args().is_empty()),
            _ => {}
        }
    }
}

#[test]
fn stored_files_hold_every_feature_of_the_format_and_its_absence() {
    let mut census = Census::default();
    for name in samples::NAMES {
        census.file(&File::parse(open(name).as_bytes()).unwrap());
    }
    let Census(seen) = census;
    let opposite = |(feature, present): &(String, bool)| (feature.clone(), !present);
    let missing: Vec<_> = seen.iter().map(opposite).filter(|it| !seen.contains(it)).collect();
    assert_eq!(missing, []);
}
