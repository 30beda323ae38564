//! Decides whether the fast engine may dispatch by tail calls.
//!
//! Stable Rust does not promise them. LLVM makes them where it optimises fully and adds no
//! instrumentation or debug assertions, so every other build runs the same handlers from a loop.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tail_calls)");
    let is_one_of = |name, values: &[&str]| var(name).is_ok_and(|value| values.contains(&&*value));
    let flags = var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let instrumented = ["sanitize", "instrument", "profile-generate", "opt-level", "assertions"]
        .iter()
        .any(|flag| flags.contains(flag));
    if is_one_of("OPT_LEVEL", &["2", "3"])
        && is_one_of("CARGO_CFG_TARGET_ARCH", &["x86_64", "aarch64"])
        && !instrumented
    {
        println!("cargo::rustc-cfg=tail_calls");
    }
}
