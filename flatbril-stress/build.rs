//! Links the command at a fixed address, as `flatbril` is on Linux.
//!
//! The main thread's heap then lies below 2 GiB, and machine code has shorter forms for addresses there.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let setting = |name| var(name).unwrap_or_default();
    if setting("CARGO_CFG_TARGET_OS") == "linux"
        && setting("CARGO_CFG_TARGET_ENV") == "gnu"
        && !setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static")
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
