//! The back ends that this build has.

use std::fmt;

#[cfg(cranelift)]
use super::cranelift;
use super::lir::{Function, MachineCode};
#[cfg(target_arch = "x86_64")]
use super::x64;

/// What turns the low-level IR into bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// Our own, for x86-64.
    #[cfg(target_arch = "x86_64")]
    X64,
    /// Cranelift.
    #[cfg(cranelift)]
    Cranelift,
}

impl Backend {
    /// Those of this build. Releases use the first.
    pub const ALL: &[Self] = &[
        #[cfg(target_arch = "x86_64")]
        Self::X64,
        #[cfg(cranelift)]
        Self::Cranelift,
    ];

    /// Returns the first, unless the build has a choice and `FLATBRIL_JIT_BACKEND` names another.
    pub(super) fn chosen() -> Self {
        let name = (Self::ALL.len() > 1).then(|| std::env::var("FLATBRIL_JIT_BACKEND").ok());
        let named = name.flatten().and_then(|it| Self::ALL.iter().find(|one| one.name() == it));
        *named.unwrap_or(&Self::ALL[0])
    }

    fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X64 => "x64",
            #[cfg(cranelift)]
            Self::Cranelift => "cranelift",
        }
    }

    /// Returns how long compiling takes with this back end, relative to the others.
    pub(super) fn cost(self) -> u64 {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X64 => x64::Backend::COST,
            #[cfg(cranelift)]
            Self::Cranelift => cranelift::Backend::COST,
        }
    }

    /// Returns whether the back end has vectors of four words on this processor.
    pub(super) fn has_wide_vectors(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X64 => x64::Backend::has_wide_vectors(),
            #[cfg(cranelift)]
            Self::Cranelift => false,
        }
    }

    /// Sets the back end up, unless it does not support the processor.
    pub(super) fn start(self) -> Option<Started> {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X64 => x64::Backend::new().map(Started::X64),
            #[cfg(cranelift)]
            Self::Cranelift => cranelift::Backend::new().map(Box::new).map(Started::Cranelift),
        }
    }
}

impl fmt::Display for Backend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A back end that is ready to compile.
pub(super) enum Started {
    #[cfg(target_arch = "x86_64")]
    X64(x64::Backend),
    #[cfg(cranelift)]
    Cranelift(Box<cranelift::Backend>),
}

impl Started {
    pub(crate) fn compile(&mut self, function: &Function) -> Option<MachineCode> {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::X64(backend) => backend.compile(function),
            #[cfg(cranelift)]
            Self::Cranelift(backend) => backend.compile(function),
        }
    }
}
