//! The values of `--analysis`.

use clap::ValueEnum;
use flatbril::testing::analysis::Analysis;

#[derive(Clone, Copy, ValueEnum)]
pub enum Kind {
    /// The blocks that dominate each block, itself included
    Dominators,
    /// Its children in the dominator tree
    Tree,
    /// Its dominance frontier
    Frontiers,
    /// The variables that are live at its start
    LiveIn,
    /// The variables that are live at its end
    LiveOut,
}

impl From<Kind> for Analysis {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Dominators => Self::Dominators,
            Kind::Tree => Self::Tree,
            Kind::Frontiers => Self::Frontiers,
            Kind::LiveIn => Self::LiveIn,
            Kind::LiveOut => Self::LiveOut,
        }
    }
}
