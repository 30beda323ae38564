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
    /// For each variable, the blocks whose definition reaches its start
    ReachingIn,
    /// The same for its end
    ReachingOut,
    /// The value of each variable that is constant at its start
    ConstantsIn,
    /// The same for its end
    ConstantsOut,
    /// The blocks that post-dominate it, itself included
    PostDominators,
    /// The blocks of the natural loop of which it is the header
    Loops,
}

impl From<Kind> for Analysis {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::Dominators => Self::Dominators,
            Kind::Tree => Self::Tree,
            Kind::Frontiers => Self::Frontiers,
            Kind::LiveIn => Self::LiveIn,
            Kind::LiveOut => Self::LiveOut,
            Kind::ReachingIn => Self::ReachingIn,
            Kind::ReachingOut => Self::ReachingOut,
            Kind::ConstantsIn => Self::ConstantsIn,
            Kind::ConstantsOut => Self::ConstantsOut,
            Kind::PostDominators => Self::PostDominators,
            Kind::Loops => Self::Loops,
        }
    }
}
