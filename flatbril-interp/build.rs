//! Decides whether the fast engine may dispatch by tail calls, and which back ends its JIT has.

#[path = "build/flags.rs"]
mod flags;

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tail_calls, native, cranelift)");
    let setting = |name| var(name).unwrap_or_default();
    if !["x86_64", "aarch64"].contains(&&*setting("CARGO_CFG_TARGET_ARCH")) {
        return;
    }
    if flags::allow_tail_calls(&setting("OPT_LEVEL"), &setting("CARGO_ENCODED_RUSTFLAGS")) {
        println!("cargo::rustc-cfg=tail_calls");
    }
    if var("CARGO_FEATURE_NATIVE").is_ok() && var("CARGO_CFG_UNIX").is_ok() {
        println!("cargo::rustc-cfg=native");
        if setting("CARGO_CFG_TARGET_ARCH") == "aarch64" || var("CARGO_FEATURE_CRANELIFT").is_ok() {
            println!("cargo::rustc-cfg=cranelift");
        }
    }
}
