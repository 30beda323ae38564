//! What holds of the variables at the two ends of a block.

use flatbril_analysis::{self as analysis, Constants, Id, IdVec, Liveness, Reaching};
use flatbril_format::{Constant, Slot};

use super::cfg::Block;
use crate::value::Value;

/// A place from which a variable may have its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition<'cfg> {
    /// The variable.
    pub variable: &'cfg str,
    /// The block that assigns it, or `None` for the value that it has as a parameter.
    pub block: Option<Block<'cfg>>,
}

impl<'cfg> Block<'cfg> {
    /// Returns, sorted by name, the variables that some path from the start of the block reads
    /// before it assigns them.
    ///
    /// A `phi` reads an argument at the end of the predecessor that its label names. A `set` reads
    /// only its second argument. A failed `guard` rolls variables back, so what is live at its
    /// label is live at the `guard` and at the matching `speculate`.
    pub fn live_in(self) -> impl ExactSizeIterator<Item = &'cfg str> {
        self.by_name(self.liveness().live_in(self.id), |&slot| slot).map(|(name, _)| name)
    }

    /// Does as [`Block::live_in`], for paths from the end of the block.
    pub fn live_out(self) -> impl ExactSizeIterator<Item = &'cfg str> {
        self.by_name(self.liveness().live_out(self.id), |&slot| slot).map(|(name, _)| name)
    }

    /// Returns the definitions from which some path leads to the start of the block without
    /// assigning their variable again, sorted by variable and then in source order.
    ///
    /// Unreachable blocks take no part. The label of a `guard` gets the definitions that reach the
    /// matching `speculate`.
    pub fn reaching_in(self) -> impl ExactSizeIterator<Item = Definition<'cfg>> {
        self.definitions(self.reaching().at_start.get(self.id))
    }

    /// Does as [`Block::reaching_in`], for the end of the block.
    pub fn reaching_out(self) -> impl ExactSizeIterator<Item = Definition<'cfg>> {
        self.definitions(self.reaching().at_end.get(self.id))
    }

    /// Returns, sorted by name, the variables that constant propagation finds to have one value at
    /// the start of the block.
    ///
    /// It folds operations on constants, and follows both edges of every branch. It knows nothing
    /// of a parameter, a `call`, `load`, `phi` or `get`, or a variable that may be undefined.
    pub fn constants_in(self) -> impl Iterator<Item = (&'cfg str, Value)> {
        self.values(self.constants().at_start.get(self.id))
    }

    /// Does as [`Block::constants_in`], for the end of the block.
    pub fn constants_out(self) -> impl Iterator<Item = (&'cfg str, Value)> {
        self.values(self.constants().at_end.get(self.id))
    }

    fn liveness(self) -> &'cfg Liveness<Slot, analysis::Block> {
        self.cfg.flow.liveness.get_or_init(|| self.cfg.graph.liveness(&self.cfg.function.record))
    }

    fn reaching(self) -> &'cfg Reaching {
        self.cfg.flow.reaching.get_or_init(|| self.cfg.graph.reaching(&self.cfg.function.record))
    }

    fn constants(self) -> &'cfg Constants {
        self.cfg.flow.constants.get_or_init(|| self.cfg.graph.constants(&self.cfg.function.record))
    }

    fn definitions(
        self,
        found: &'cfg [analysis::Definition],
    ) -> impl ExactSizeIterator<Item = Definition<'cfg>> {
        self.by_name(found, |it| it.0).map(move |(variable, &(_, block))| Definition {
            variable,
            block: block.map(|id| self.other(id)),
        })
    }

    fn values(self, found: &'cfg [(Slot, Constant)]) -> impl Iterator<Item = (&'cfg str, Value)> {
        self.by_name(found, |it| it.0).filter_map(|(name, &(_, value))| {
            let value = match value {
                Constant::Int(value) => Value::Int(value),
                Constant::Bool(value) => Value::Bool(value),
                Constant::Float(value) => Value::Float(value),
                Constant::Char(value) => Value::Char(value),
                _ => return None,
            };
            Some((name, value))
        })
    }

    /// Returns each of `facts` with the name of its variable, in the order of those names.
    fn by_name<T>(
        self,
        facts: &'cfg [T],
        variable: fn(&T) -> Slot,
    ) -> impl ExactSizeIterator<Item = (&'cfg str, &'cfg T)> {
        let record = &self.cfg.function.record;
        let ranks = self.cfg.flow.ranks.get_or_init(|| {
            let mut by_name: Vec<_> = Slot::range(record.variable_count()).collect();
            by_name.sort_unstable_by_key(|&slot| record.variable_name(slot));
            let mut ranks = IdVec::filled(0, by_name.len());
            by_name.iter().enumerate().for_each(|(rank, &slot)| ranks[slot] = rank);
            ranks
        });
        let mut facts: Vec<_> = facts.iter().collect();
        facts.sort_by_key(|fact| ranks[variable(fact)]);
        facts.into_iter().map(move |fact| (record.variable_name(variable(fact)), fact))
    }
}
