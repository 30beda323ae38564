//! Flat files with right checksums over any contents.

use std::io::sink;

use flatbril_convert::{check, link, lower, write_json, write_text};
use flatbril_format::{File, Type, repair_checksums};
use flatbril_interp::step_fast;

use super::engines::{bounded, compare, limits};

const STEPS: u64 = 2000;

/// Repairs the checksums of `bytes`, and does everything that can be done with a flat file.
pub fn flat(bytes: &[u8]) -> bool {
    let mut bytes = bytes.to_vec();
    repair_checksums(&mut bytes);
    let Ok(file) = File::parse(&bytes) else { return false };
    let verified = file.verify().is_ok();
    let args = arguments(&file);

    // Forged code may compute anything, so nothing is asked of this run but that it is safe.
    let _ = step_fast(&file, &args, &limits(), &mut sink(), &mut bounded(&mut { STEPS }));

    let mut json = Vec::new();
    if write_json(&file, None, &mut json).is_ok() {
        serde_json::from_slice::<serde::de::IgnoredAny>(&json).expect("the output is JSON");
    }
    let _ = write_text(&file, None, &mut sink());
    check(&file).into_iter().flatten().for_each(|finding| drop(finding.problem.to_string()));
    // Imports would have the linker open whatever paths the fuzzer spells.
    if file.extra() == Ok(None)
        && let Ok(linked) = link(&file, None, &[], true)
    {
        assert_eq!(File::parse(&linked).and_then(|linked| linked.verify()), Ok(()));
    }
    match lower(&file) {
        Ok(lowered) => compare(&File::parse(&lowered).unwrap(), &args, STEPS),
        Err(error) => {
            assert!(!verified, "a verified file cannot be lowered: {error}");
            let options = flatbril_interp::Options { max_steps: Some(STEPS), ..limits() };
            let _ = flatbril_interp::run(&file, &args, &options, &mut sink());
        }
    }
    verified
}

/// Returns arguments that suit the parameters of `@main`.
fn arguments(file: &File<'_>) -> Vec<&'static str> {
    let main = file.entry().and_then(|id| file.function(id).ok());
    let spell = |(_, ty)| if ty == Some(Type::BOOL) { "true" } else { "3" };
    main.iter().flat_map(|main| main.params().map(spell)).collect()
}
