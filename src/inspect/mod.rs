//! How a program is stored, and what it is compiled to. Any release may change the IR, the
//! bytecode and the machine code.
//!
//! With the feature `serde`, each report serialises as the JSON of `flatbril inspect --json`.
//!
//! ```
//! use flatbril::{Engine, Program};
//!
//! let program = Program::from_source("@main(n: int) { n: int = add n n; print n; }")?;
//! let overview = program.inspect()?;
//! assert_eq!(overview.counts.instructions, 2);
//! assert_eq!(overview.engine.first, Some(Engine::Fast));
//!
//! let listing = program.inspect_function("main")?.unwrap();
//! assert_eq!(listing.slots, ["n"]);
//! assert_eq!(listing.nodes[1].text, "print n;");
//! # Ok::<(), flatbril::Error>(())
//! ```

mod engine;
mod ir;
mod jit;
mod listing;
mod machine_code;
mod overview;

pub use self::engine::{EnginePlan, Handover};
pub use self::ir::{AfterPass, IrListing};
pub use self::jit::Jit;
pub use self::listing::{Bytecode, Listing, Op, SourceNode};
pub use self::machine_code::{JitListing, MachineInstruction};
pub use self::overview::{Counts, Header, Overview, Record, Section};
