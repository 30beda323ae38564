//! The analyses that can be tested.

/// What an analysis gives for each block. [`Block`](crate::graphs::Block) defines each.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Analysis {
    /// The blocks that dominate it, itself included.
    Dominators,
    /// Its children in the dominator tree.
    Tree,
    /// Its dominance frontier.
    Frontiers,
    /// The variables that are live at its start.
    LiveIn,
    /// The variables that are live at its end.
    LiveOut,
    /// For each variable, the blocks whose definition of it reaches the start of this one.
    ReachingIn,
    /// The same for its end.
    ReachingOut,
    /// The value of each variable that is constant at its start.
    ConstantsIn,
    /// The same for its end.
    ConstantsOut,
    /// The blocks that post-dominate it, itself included.
    PostDominators,
    /// The blocks of the natural loop of which it is the header.
    Loops,
}

/// The end of a block of which a data-flow fact holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Side {
    In,
    Out,
}

impl Side {
    pub(crate) fn word(self) -> &'static str {
        if self == Self::In { "start" } else { "end" }
    }
}

impl Analysis {
    /// Returns the end of a block that a data-flow analysis is about. The others have none.
    pub(super) fn side(self) -> Option<Side> {
        match self {
            Self::LiveIn | Self::ReachingIn | Self::ConstantsIn => Some(Side::In),
            Self::LiveOut | Self::ReachingOut | Self::ConstantsOut => Some(Side::Out),
            Self::Dominators
            | Self::Tree
            | Self::Frontiers
            | Self::PostDominators
            | Self::Loops => None,
        }
    }

    pub(super) fn lists_variables(self) -> bool {
        self.side().is_some()
    }

    pub(super) fn is_reaching(self) -> bool {
        matches!(self, Self::ReachingIn | Self::ReachingOut)
    }

    pub(super) fn is_constants(self) -> bool {
        matches!(self, Self::ConstantsIn | Self::ConstantsOut)
    }

    /// Returns the words that go before a block's name, to mean its list.
    pub(super) fn list_title(self) -> &'static str {
        match self {
            Self::Dominators => "the dominators of",
            Self::Tree => "the children of",
            Self::Frontiers => "the frontier of",
            Self::LiveIn => "the variables live into",
            Self::LiveOut => "the variables live out of",
            Self::ReachingIn => "the definitions that reach the start of",
            Self::ReachingOut => "the definitions that reach the end of",
            Self::ConstantsIn => "the constants at the start of",
            Self::ConstantsOut => "the constants at the end of",
            Self::PostDominators => "the post-dominators of",
            Self::Loops => "the natural loop of",
        }
    }
}
