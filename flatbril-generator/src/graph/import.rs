//! Making graphs of the functions of a flat file.

use std::sync::Arc;

use flatbril_convert::Error;
use flatbril_format::File;

use super::model::{Block, Graph, fresh_labels};
use crate::program::{Flow, Function, Instr, Op};
use crate::symbols::Symbols;

/// Tools differ on which edges these make and on what they read, so no answer for them is wrong.
const DISPUTED: [Op; 6] = [Op::Phi, Op::Set, Op::Get, Op::Speculate, Op::Guard, Op::Commit];

impl Graph {
    /// Returns the functions of `file` that have any blocks. Those with no label get one, and the
    /// instructions of SSA form and of speculation are left out.
    ///
    /// Every label that a function names must be defined once.
    ///
    /// # Errors
    ///
    /// If the file is damaged.
    pub fn read(file: &File<'_>) -> Result<Vec<Self>, Error> {
        let mut symbols = Symbols::default();
        let functions = symbols.read(file)?;
        let symbols = Arc::new(symbols);
        Ok(functions.iter().filter_map(|it| Self::of_function(it, symbols.clone())).collect())
    }

    fn of_function(function: &Function, symbols: Arc<Symbols>) -> Option<Self> {
        let mut fresh = fresh_labels(function.label_lines().into_keys(), &symbols);
        let mut blocks: Vec<Block> = Vec::new();
        let is_kept = |instr: &&Instr| !DISPUTED.contains(&instr.op);
        for instr in function.code.iter().filter(is_kept) {
            let open = blocks.last_mut().filter(|block| block.is_end_implied);
            if instr.is_label() || open.is_none() {
                let label = if instr.is_label() { instr.labels[0] } else { fresh.next()? };
                open.into_iter().for_each(|block| block.end = Instr::jump(label));
                let end = Instr::new(Op::Ret, &[]);
                blocks.push(Block { label, body: Vec::new(), end, is_end_implied: true });
            }
            let block = blocks.last_mut()?;
            if !instr.falls_through() {
                (block.end, block.is_end_implied) = (instr.clone(), false);
            } else if !instr.is_label() {
                block.body.push(instr.clone());
            }
        }
        let is_whole = function.code.iter().all(|instr| is_kept(&instr));
        let types = function.definitions().collect();
        let (name, params, result) = (function.name, function.inputs().collect(), function.result);
        let mut graph = Self { name, params, result, blocks, types, symbols };
        if !is_whole {
            graph.complete();
        }
        (!graph.blocks.is_empty()).then_some(graph)
    }
}
