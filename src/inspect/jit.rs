//! Whether this process can compile to machine code.

use flatbril_interp::{NoJit, jit_support};

/// Whether hot code is compiled to machine code here. If not, every run is interpreted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Jit {
    /// Whether the build, the processor and the system all allow it.
    pub available: bool,
    /// Why they do not, for people.
    pub reason: Option<&'static str>,
}

pub(super) fn explain(cause: NoJit) -> &'static str {
    match cause {
        NoJit::NotBuilt => "this build leaves out the feature `native`",
        NoJit::Platform => "the JIT needs Unix, on x86-64 or AArch64",
        NoJit::Processor => "the JIT does not support this processor",
        NoJit::ExecutableMemory => "the system refuses executable memory",
    }
}

impl Jit {
    pub(super) fn probe() -> Self {
        let reason = jit_support().err().map(explain);
        Self { available: reason.is_none(), reason }
    }

    pub(super) fn describe(self) -> String {
        self.reason.map_or("available".into(), |it| format!("none, so runs are interpreted: {it}"))
    }
}
