//! A small file buys little work and little memory, whatever its items share.

// Other systems do not enforce `ulimit -v`.
#![cfg(target_os = "linux")]

use std::io::{self, Write};

use crate::common::{Folder, Ran};
use flatbril::Program;
use flatbril_format::layout::{DirectoryEntry, Header};
use flatbril_format::{
    Builder, File, Item, Literal, Parameter, Signature, TypeName, repair_checksums,
};

/// Reading a string at each use would take 64 GB, which is far beyond the caps.
const LENGTH: usize = 4 << 20;
const USES: usize = 16_000;

/// Runs `line`, which can read `flat` as the file `p`.
fn capped(flat: &[u8], line: &str) -> Ran {
    let folder = Folder::new();
    folder.write("p", flat);
    folder.shell(&format!("ulimit -c 0; ulimit -v 1000000; ulimit -t 20; {line}"))
}

/// Asserts that each of `lines` ends by itself within the caps, and says little.
fn are_cheap(flat: &[u8], lines: &[&str]) {
    for line in lines {
        let ran = capped(flat, line);
        let start = ran.stderr.lines().next().unwrap_or_default();
        assert!(matches!(ran.status, Some(0 | 1)), "{line}: {:?} {start}", ran.status);
        assert!(!start.starts_with("error: "), "{line}: {start}");
        assert!(ran.stdout.len() + ran.stderr.len() < 10 * flat.len(), "{line}");
    }
}

/// Returns a file in which `@user` has `item` many times, beside an empty function of `signature`.
fn repeating(item: &Item<'_>, signature: &Signature<'_>) -> Vec<u8> {
    let mut builder = Builder::copying();
    (0..USES).for_each(|_| builder.push(item));
    builder.finish_function(&Signature { name: "user".into(), ..<_>::default() }).unwrap();
    builder.finish_function(signature).unwrap();
    builder.finish(None, false).unwrap()
}

fn op(name: &str) -> Item<'_> {
    Item { op: Some(name.into()), ..Item::default() }
}

fn foreign(json: &str) -> Option<TypeName<'_>> {
    Some(TypeName { depth: 0, base: Err(json.into()) })
}

const READERS: [&str; 4] = [
    "flatbril check --ssa p",
    "flatbril brilck < p",
    "flatbril inspect --function user p",
    "bril2flat --link p",
];

#[test]
fn a_shared_text_is_parsed_once() {
    // These say little for their length, so even writing them out is cheap.
    let padding = " ".repeat(LENGTH);
    let (keys, ty) = (format!(r#"{{"op":"{padding}"}}"#), format!(r#"{padding}"t""#));
    let constant = Item { dest: Some("x".into()), ..op("const") };
    let writers =
        ["flat2bril p", "flat2bril --text p", "flatbril bril2txt < p", "flatbril brild < p"];
    for item in [
        Item { extra: Some(keys.into()), ..constant.clone() },
        Item { ty: foreign(&ty), ..constant },
    ] {
        are_cheap(&repeating(&item, &Signature::default()), &[READERS, writers].concat());
    }
}

#[test]
fn a_shared_literal_is_evaluated_once() {
    let value = Some(Literal::Json(format!("1{}.0", "0".repeat(LENGTH)).into()));
    let ty = Some(TypeName { depth: 0, base: Ok(flatbril_format::Primitive::Bool) });
    let item = Item { dest: Some("x".into()), ty, value, ..op("const") };
    let flat = repeating(&item, &Signature::default());
    are_cheap(&flat, &[&READERS[..], &["flatbril bril2txt < p"]].concat());
}

#[test]
fn a_long_name_is_not_read_at_each_use() {
    let name = "n".repeat(LENGTH);
    let ty = format!("\"{name}\"");
    let (mut call, mut jump) = (op("call"), op("jmp"));
    call.funcs.push(&*name);
    jump.labels.push(&*name);
    let mut copy = Item { dest: Some((&*name).into()), ty: foreign(&ty), ..call.clone() };
    copy.args.push(&*name);
    let params = Some(vec![Parameter { name: "p".into(), ty: foreign(&ty), extra: None }]);
    let callee =
        Signature { name: (&*name).into(), params, return_type: foreign(&ty), ..<_>::default() };
    for item in [call, jump, copy, op(&name)] {
        are_cheap(&repeating(&item, &callee), &READERS);
    }
}

#[test]
fn long_types_are_told_apart_by_their_ends() {
    let faults = |end| {
        let ty = "t".repeat(1000);
        let source = format!("@f(x: {ty}a) {{ call @g x; }} @g(x: {ty}{end}) {{}}");
        Program::from_source(&source).unwrap().check().unwrap().len()
    };
    assert_eq!((faults('a'), faults('b')), (0, 1));
}

#[test]
fn linking_keeps_long_names_apart() {
    let [a, b, c] = ['a', 'b', 'c'].map(|end| format!("{}{end}", "n".repeat(1000)));
    let source =
        format!("@{a} {{ call @{b} {a} {b}; call @{c} {b}; }} @f {{ call @{a} {b} {a}; }}");
    let flat = flatbril_convert::parse(&source, false).unwrap();
    assert!(
        flatbril_convert::link(&File::parse(&flat).unwrap(), None, &[], false).unwrap() == flat
    );
}

#[test]
fn findings_share_their_instruction_and_their_function() {
    let names: String = (0..2 * USES).map(|number| format!(" v{number}")).collect();
    let labels = " .l".repeat(2 * USES);
    let params = names.replace(' ', ": int, ").split_off(": int, ".len()) + ": int";
    let function = "f".repeat(LENGTH);
    let source = format!("@{function} {{ call @g {names}{labels}; }} @g({params}) {{}}");
    are_cheap(source.as_bytes(), &["flatbril check p"]);
}

#[test]
fn one_huge_item_is_written_in_pieces() {
    struct Largest(usize);
    impl Write for Largest {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 = self.0.max(bytes.len());
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let args = format!(" {}", "x".repeat(1000)).repeat(1000);
    let program = Program::from_source(&format!("@main {{ print{args}; }}")).unwrap();
    let mut largest = Largest(0);
    program.write_json(&mut largest).and(program.write_text(&mut largest)).unwrap();
    assert!((1000..100_000).contains(&largest.0), "{}", largest.0);
}

/// Points entry `id` of the directory at the record of entry `other`.
fn share(bytes: &mut [u8], id: usize, other: usize) {
    let at = |id| size_of::<Header>() + id * size_of::<DirectoryEntry>();
    bytes.copy_within(at(other)..at(other + 1), at(id));
}

#[test]
fn no_two_entries_that_are_accepted_share_a_record() {
    let whole = flatbril_convert::parse(&"@f {}".repeat(13), false).unwrap();
    for (id, other) in (1..13).flat_map(|id| (1..13).map(move |other| (id, other))) {
        // The entry before is forged too, so that the record seems to follow it.
        let mut bytes = whole.clone();
        share(&mut bytes, id - 1, other - 1);
        share(&mut bytes, id, other);
        repair_checksums(&mut bytes);
        let file = File::parse(&bytes).unwrap();
        let accepted = file.functions().flatten();
        let offsets: Vec<_> = accepted.map(|it| file.directory()[it.id().index()].offset).collect();
        assert!(offsets.is_sorted_by(|a, b| a < b), "{id} as {other}");
        assert_eq!(offsets.len() == 13, id == other);
    }
}

#[test]
fn a_run_refuses_a_shared_record() {
    let calls: String = (0..20).map(|number| format!("call @f{number};")).collect();
    let callees: String = (0..20).map(|it| format!("@pad{it} {{}} @f{it} {{ nop; }}")).collect();
    let mut bytes =
        flatbril_convert::parse(&format!("@main {{ {calls} }} {callees}"), false).unwrap();
    (3..41).for_each(|id| share(&mut bytes, id, id - 2));
    repair_checksums(&mut bytes);
    for line in ["flatbril run p", "flatbril run --engine checked p", "flatbril brili < p"] {
        capped(&bytes, line).exits(1).says("its records overlap");
    }
}
