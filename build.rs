//! Links `flatbril` at a fixed address. Otherwise the loader relocates some forty pages of tables,
//! most of them Cranelift's, which takes a sixth of a small program's whole run.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let setting = |name| var(name).unwrap_or_default();
    let glibc = setting("CARGO_CFG_TARGET_OS") == "linux"
        && setting("CARGO_CFG_TARGET_ENV") == "gnu"
        && !setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static");
    let model_chosen =
        setting("CARGO_ENCODED_RUSTFLAGS").replace('_', "-").contains("relocation-model=");
    if glibc && !model_chosen {
        println!("cargo::rustc-link-arg-bin=flatbril=-no-pie");
    }
}
