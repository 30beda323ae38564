//! Runs, checks, profiles and inspects Bril programs.

// Loading `libgcc_s` takes a tenth of a small program's whole run. Linking its unwinder statically
// avoids that. The block is sound because it declares nothing.
#[cfg(all(target_os = "linux", target_env = "gnu", not(target_feature = "crt-static")))]
#[link(name = "gcc_eh", kind = "static", modifiers = "+whole-archive,-bundle")]
unsafe extern "C" {}

use flatbril::cli;

#[cfg(unix)]
#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

fn main() -> std::process::ExitCode {
    cli::flatbril()
}
