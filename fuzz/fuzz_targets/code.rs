#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    flatbril_fuzz::code(bytes);
});
