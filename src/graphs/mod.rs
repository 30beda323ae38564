//! Control-flow graphs: their analyses, and pictures of them.
//!
//! `docs/graphs.md` states each definition.
//!
//! ```
//! use flatbril::Program;
//! use flatbril::graphs::Cfg;
//!
//! let program = Program::from_source("@main(c: bool) { nop; .top: br c .top .end; .end: }")?;
//! let cfg = Cfg::new(&program.functions()?[0])?;
//! let top = cfg.block("top").unwrap();
//! assert_eq!(top.idom().unwrap().name(), "b1");
//! assert_eq!(top.frontier().collect::<Vec<_>>(), [top]);
//! assert_eq!(top.live_in().collect::<Vec<_>>(), ["c"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cfg;
mod data_flow;
mod error;
mod layout;
mod picture;
mod report;
mod show;

pub use cfg::{Block, Cfg, Edge, EdgeKind, Loop};
pub use data_flow::Definition;
pub use error::CfgError;
pub use picture::{Omission, Picture, TooLarge};
pub use report::{write_json, write_json_with, write_table, write_table_with};
pub use show::Show;
#[cfg(feature = "testing")]
pub(crate) use show::literal;
