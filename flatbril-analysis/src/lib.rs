//! Analyses of directed graphs, and the control-flow graph of a Bril function.
//!
//! The analyses work on anything that implements [`Graph`], such as an [`Adjacency`] or that of a
//! [`Cfg`]. The entry is always node 0. It may have predecessors, other nodes may be unreachable,
//! and a graph may have no nodes at all. Nothing here recurses, and each analysis takes time near
//! the size of its input and its result. [`Constants`] can take longer, since it first holds facts
//! that a loop then takes back.
//!
//! This is an inner crate of `flatbril`, and any release may change it.

#![forbid(unsafe_code)]

mod cfg;
mod cfg_liveness;
mod constants;
mod data_flow;
mod depth_first;
mod dominators;
mod frontiers;
mod graph;
mod groups;
mod ids;
mod liveness;
mod loops;
mod post_dominators;
mod reaching;
mod speculation;

pub use cfg::{Block, Cfg, Edge, EdgeKind, variable_written, variables_read};
pub use constants::Constants;
pub use data_flow::{Direction, Solver};
pub use depth_first::DepthFirst;
pub use dominators::Dominators;
pub use frontiers::Frontiers;
pub use graph::{Adjacency, Graph, Predecessors};
pub use groups::Groups;
pub use ids::{Id, IdVec};
pub use liveness::{Accesses, Liveness, Recorder};
pub use loops::LoopForest;
pub use post_dominators::PostDominators;
pub use reaching::{Definition, Reaching};
pub use speculation::Aborts;
