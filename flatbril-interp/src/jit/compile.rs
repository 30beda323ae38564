//! The steps from a region of bytecode to its machine code.

use std::fmt;
use std::time::{Duration, Instant};

use flatbril_format::code::LINK_WORDS;
use flatbril_lower::jit::{Region, optimise};

use super::backend::{Backend, Started};
use super::job::Job;
use super::limits::is_address_space_short;
use super::select::select;

/// The most bytes of machine stack that a compiled frame takes for each word of its Bril frame.
pub(super) const BYTES_PER_WORD: usize = 256;
/// The largest compiled frame.
const LARGEST_FRAME: usize = 1 << 20;

/// Why a region stays interpreted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The region has too many blocks and slots.
    Size,
    /// The compiler might run out of address space.
    Memory,
    /// The code would take more machine stack than it is allowed.
    Frame,
    /// The back end does not support the processor.
    Processor,
    /// The system refuses to make memory executable.
    ExecutableMemory,
    /// This stage of the compiler has met something that it cannot handle.
    Unsupported(&'static str),
}

impl Refusal {
    /// Returns whether this is a fault of the compiler, given that the bytecode is not forged.
    pub fn is_defect(self) -> bool {
        matches!(self, Self::Unsupported(_))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Size => f.write_str("it has too many blocks and slots"),
            Self::Memory => f.write_str("there is too little address space to compile it"),
            Self::Frame => f.write_str("its frame would take too much stack"),
            Self::Processor => f.write_str("the back end does not support this processor"),
            Self::ExecutableMemory => f.write_str("the system refuses to make memory executable"),
            Self::Unsupported(stage) => write!(f, "{stage} cannot handle it"),
        }
    }
}

/// What has come of a job.
pub(super) struct Compiled {
    pub code: Result<Vec<u8>, Refusal>,
    pub time: Duration,
}

/// Compiles one job after another.
pub(super) struct Compiler {
    backend: Backend,
    /// Made for the first job.
    started: Option<Started>,
}

impl Compiler {
    pub(crate) fn new(backend: Backend) -> Self {
        Self { backend, started: None }
    }

    pub(crate) fn compile(&mut self, job: &Job) -> Compiled {
        let start = Instant::now();
        Compiled { code: self.machine_code(job), time: start.elapsed() }
    }

    fn machine_code(&mut self, job: &Job) -> Result<Vec<u8>, Refusal> {
        let summary = job.bytecode.summary(job.region);
        if summary.is_too_large() {
            return Err(Refusal::Size);
        }
        // The compiler aborts if memory is refused. Where that is likely, ask first for more than it needs.
        if is_address_space_short() {
            let mut probe = Vec::<u8>::new();
            let bytes = (4 << 20) + summary.size * ((32 << 10) + 64 * summary.slots);
            probe.try_reserve_exact(bytes).map_err(|_| Refusal::Memory)?;
            drop(std::hint::black_box(probe));
        }
        let graph = optimise(&job.bytecode, job.region, &job.settings, None)
            .ok_or(Refusal::Unsupported("lifting"))?;
        let function = select(&graph, job).ok_or(Refusal::Unsupported("selection"))?;
        if self.started.is_none() {
            self.started = self.backend.start();
        }
        let backend = self.started.as_mut().ok_or(Refusal::Processor)?;
        let code = backend.compile(&function).ok_or(Refusal::Unsupported("the back end"))?;
        // Only the frames of functions can pile up. A loop's has the spare part of the stack.
        let allowed = match job.region {
            Region::Function => {
                LARGEST_FRAME.min(BYTES_PER_WORD * (job.bytecode.slots() + LINK_WORDS))
            }
            Region::Loop(_) => LARGEST_FRAME,
        };
        if code.frame_bytes <= allowed { Ok(code.bytes) } else { Err(Refusal::Frame) }
    }
}
