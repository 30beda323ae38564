//! Limits and other choices for a run.

/// When the fast engine compiles a function to machine code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Tier {
    /// Once it has proved hot.
    #[default]
    Auto,
    /// Never.
    Interpreted,
    /// Before its first call.
    Native,
    /// At every tick, which comes after this many instructions. Tests use this to change tier at
    /// every kind of place.
    Eager(u32),
    /// As the pseudo-random schedule with this seed chooses, in place of every heuristic.
    Scheduled(u64),
}

/// When the `phi`s of a block read their arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PhiOrder {
    /// Each when it runs.
    Sequential,
    /// All at the label that starts the block.
    Parallel,
}

/// How to run a program.
#[derive(Clone, Debug)]
pub struct Options {
    /// The most bytes of stack. A call counts 16, and 8 for each variable and shadow variable.
    pub max_stack: u64,
    /// The most bytes of heap. A live block counts 128, and 8 for each cell.
    pub max_heap: u64,
    /// The most instructions.
    pub max_steps: Option<u64>,
    /// Whether to skip the fast engine.
    pub reference: bool,
    /// When the fast engine compiles.
    pub tier: Tier,
    /// Whether memory that is live at the end is no error.
    pub allow_leaks: bool,
    /// Whether a char argument of `@main` may be an escape such as `\t`, which `brili` refuses.
    pub escaped_chars: bool,
    /// Whether to write each line at once, as suits a terminal.
    pub flush_lines: bool,
    /// Where to offer each line, in place of flushing it.
    pub spool: Option<&'static crate::Spool>,
    /// Whether to find out where a block that is used after `free` came from. That takes one more
    /// run, because remembering every freed block would take memory without bound.
    pub explain_freed: bool,
    /// The chosen order of `phi`s, for which the bytecode must have been lowered. With none they are
    /// sequential, and a `phi` with no last label is no error.
    pub phi_order: Option<PhiOrder>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_stack: 1 << 30,
            max_heap: 2 << 30,
            max_steps: None,
            reference: false,
            tier: Tier::Auto,
            allow_leaks: false,
            escaped_chars: true,
            flush_lines: false,
            spool: None,
            explain_freed: true,
            phi_order: None,
        }
    }
}

impl Options {
    /// Returns what the fast engine's clock starts at: one below minus the step limit. Where there
    /// is no limit, it would take centuries to run out.
    pub(crate) fn first_clock(&self) -> i64 {
        -1 - self.max_steps.unwrap_or(u64::MAX).min(1 << 62) as i64
    }

    pub(crate) fn stack_words(&self) -> usize {
        usize::try_from(self.max_stack / 8).unwrap_or(usize::MAX)
    }
}

/// Returns the bytes that a block of `cells` counts against the heap limit, on either engine.
#[inline]
pub(crate) fn block_bytes(cells: u64) -> u64 {
    cells.saturating_mul(8).saturating_add(128)
}
