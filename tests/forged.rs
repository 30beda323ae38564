//! Files with right checksums over wrong contents cause no panic and no outsized allocation.
//!
//! These tests are a binary of their own, because they watch every allocation of the process.

#[path = "../fuzz/src/lib.rs"]
pub mod bodies;
mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::sink;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, panic};

use common::samples;
use flatbril::{Program, RunOptions};
use flatbril_convert::{check, link, parse, write_json, write_text};
use flatbril_format::layout::{DirectoryEntry, Header};
use flatbril_format::{Builder, File, Item, Literal, Signature, TypeName, repair_checksums};
use flatbril_lower::lower;

/// The system's allocator, with a note of the largest request.
struct Watched(AtomicUsize);

#[global_allocator]
static ALLOCATOR: Watched = Watched(AtomicUsize::new(0));

// SAFETY: every request goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.0.fetch_max(layout.size(), Ordering::Relaxed);
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block came from the system's allocator.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Tries each forgery that `forge` makes of a sample at every `stride` bytes.
fn try_everywhere(stride: usize, forge: impl Fn(&mut [u8])) {
    for name in samples::NAMES {
        let whole = samples::converted(name);
        let mut verdicts = Vec::new();
        for at in (0..whole.len()).step_by(stride) {
            let mut forged = whole.clone();
            forge(&mut forged[at..]);
            let verdict = panic::catch_unwind(|| bodies::flat(&forged));
            verdicts.push(verdict.unwrap_or_else(|_| panic!("{name}, forged at byte {at}")));
        }
        assert!(verdicts.contains(&true) && verdicts.contains(&false), "{name}");
    }
    assert!(ALLOCATOR.0.load(Ordering::Relaxed) < 16 << 20);
}

#[test]
fn any_byte_may_be_one_too_large() {
    try_everywhere(1, |rest| rest[0] = rest[0].wrapping_add(1));
}

#[test]
fn any_half_word_may_be_one_too_small() {
    try_everywhere(2, |rest| {
        let less = u16::from_le_bytes([rest[0], rest[1]]).wrapping_sub(1);
        rest[..2].copy_from_slice(&less.to_le_bytes());
    });
}

#[test]
fn any_word_may_be_extreme() {
    for word in [0, 0x7FFF_FFFF, u32::MAX] {
        try_everywhere(4, |rest| rest[..4].copy_from_slice(&word.to_le_bytes()));
    }
}

#[test]
fn the_library_spells_out_any_forged_instruction_and_explains_its_fault() {
    let options = RunOptions::new().max_steps(1000).max_heap(1 << 20).max_stack(1 << 20);
    let mut faults = 0;
    for name in ["positions", "unusual", "values"] {
        let whole = samples::converted(name);
        for at in 0..whole.len() {
            let mut forged = whole.clone();
            forged[at] ^= 1;
            repair_checksums(&mut forged);
            let Ok(program) = Program::from_bytes(forged) else { continue };
            for function in program.functions().unwrap_or_default() {
                for instruction in function.instructions() {
                    let json = instruction.to_json();
                    assert!(serde_json::from_str::<serde_json::Value>(&json).is_ok(), "{json}");
                }
            }
            let result = program.run(&[], &options, &mut sink());
            faults += usize::from(result.is_err_and(|error| !error.call_stack().is_empty()));
        }
    }
    assert!(faults > 0);
}

#[test]
fn a_forged_importer_or_library_links_to_a_sound_file_or_to_none() {
    let folder = tempfile::tempdir().unwrap();
    let main = folder.path().join("main.fbril");
    let (mut linked, mut refused) = (0, 0);
    let whole = ["imports", "library"].map(samples::converted);
    for (which, at) in (0..2).flat_map(|which| (0..whole[which].len()).map(move |at| (which, at))) {
        let mut files = whole.clone();
        files[which][at] ^= 1;
        repair_checksums(&mut files[which]);
        fs::write(folder.path().join("library.fbril"), &files[1]).unwrap();
        let file = File::parse(&files[0]).ok();
        match file.and_then(|file| link(&file, Some(&main), &[], true).ok()) {
            Some(flat) => {
                assert!(bodies::flat(&flat), "file {which}, forged at byte {at}");
                linked += 1;
            }
            None => refused += 1,
        }
    }
    assert!(linked > 0 && refused > 0);
}

#[test]
fn directory_entries_may_not_share_a_record() {
    let mut bytes = parse("@main { call @other; } @other {}", false).unwrap();
    let (first, size) = (size_of::<Header>(), size_of::<DirectoryEntry>());
    bytes.copy_within(first..first + size, first + size);
    repair_checksums(&mut bytes);
    let error = lower(&File::parse(&bytes).unwrap()).unwrap_err();
    assert!(error.to_string().ends_with("its records overlap"), "{error}");
}

#[test]
fn a_text_that_should_be_json_and_is_not_is_damage() {
    let deep = format!("{{\"key\":{}{}}}", "[".repeat(100_000), "]".repeat(100_000));
    for text in ["", "{", "{\"key\":}", "[1 2]", "\"", &deep] {
        let item = Item { op: Some("const".into()), dest: Some("x".into()), ..Item::default() };
        let ty = Some(TypeName { depth: 0, base: Err(text.into()) });
        for item in [
            Item { extra: Some(text.into()), ..item.clone() },
            Item { value: Some(Literal::Json(text.into())), ..item.clone() },
            Item { ty, ..item },
        ] {
            let mut builder = Builder::default();
            builder.push(&item);
            builder.finish_function(&Signature { name: "main".into(), ..<_>::default() }).unwrap();
            let bytes = builder.finish(None, false).unwrap();
            bodies::flat(&bytes);
            let file = File::parse(&bytes).unwrap();
            for result in [
                write_json(&file, None, &mut sink()),
                write_text(&file, None, &mut sink()),
                check(&file).map(drop),
                link(&file, None, &[], false).map(drop),
            ] {
                assert!(result.unwrap_err().to_string().ends_with("is not JSON"));
            }
        }
    }
}
