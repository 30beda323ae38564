//! How control and values flow through the lines of a function.

use flatbril_analysis::{Adjacency, DepthFirst};
use flatbril_convert::ast::{Function, Instruction, Op, Type, opcode_of};
use flatbril_format::Effects;
use foldhash::{HashMap, HashSet};

use crate::name::Name;

/// A variable and its type. That is `any` where none is written.
type Variable = (Name, Type<Name>);

/// Questions about one line.
pub trait Line {
    /// Returns the variable that the line defines.
    fn def(&self) -> Option<Variable>;

    /// Returns the line with `variable` as its destination, or with none.
    fn with_def(self, variable: Option<Variable>) -> Self;

    /// Returns whether the line assigns the variable `name`.
    fn writes(&self, name: Name) -> bool;

    /// Returns whether the line calls the function `name`.
    fn calls(&self, name: Name) -> bool;

    /// Returns whether the line may have any of `effects`.
    fn has(&self, effects: Effects) -> bool;

    /// Returns whether the line does nothing but assign a variable, if it succeeds.
    fn is_pure_value(&self) -> bool;

    /// Returns whether the line is a `phi`.
    fn is_phi(&self) -> bool;
}

impl Line for Instruction<Name> {
    fn def(&self) -> Option<Variable> {
        Some((self.dest?, self.ty.unwrap_or(Type::ANY)))
    }

    fn with_def(self, variable: Option<Variable>) -> Self {
        let (dest, ty) = variable.unzip();
        Self { dest, ty, ..self }
    }

    fn writes(&self, name: Name) -> bool {
        self.dest == Some(name)
    }

    fn calls(&self, name: Name) -> bool {
        self.callee() == Some(&name)
    }

    fn has(&self, effects: Effects) -> bool {
        opcode_of(self.op).is_some_and(|opcode| opcode.effects().intersects(effects))
    }

    fn is_pure_value(&self) -> bool {
        self.dest.is_some() && !self.op.has_side_effects()
    }

    fn is_phi(&self) -> bool {
        self.op == Op::Phi
    }
}

/// Questions about a function.
pub trait Flow {
    /// Returns the parameters.
    fn inputs(&self) -> impl Iterator<Item = Variable>;

    /// Returns the parameters and then the destinations, in order and with repeats.
    fn definitions(&self) -> impl Iterator<Item = Variable>;

    /// Returns the variables that are defined more than once, each once and in order.
    fn reassigned(&self) -> Vec<Variable>;

    /// Returns the variables that some line reads.
    fn read_variables(&self) -> HashSet<Name>;

    /// Returns the line of each label. Of two equal labels the first counts.
    fn label_lines(&self) -> HashMap<Name, usize>;

    /// Returns the edges of [`Flow::flow_graph`].
    fn edges(&self) -> Vec<(usize, usize)>;

    /// Returns the control-flow graph whose nodes are the lines. A line's jumps come before its
    /// fall-through edge.
    fn flow_graph(&self) -> Adjacency<usize>;

    /// Returns for each line whether some path from the entry reaches it.
    fn reachable_lines(&self) -> Vec<bool>;
}

impl Flow for Function<Name> {
    fn inputs(&self) -> impl Iterator<Item = Variable> {
        self.params.iter().map(|param| (param.name, param.ty.unwrap_or(Type::ANY)))
    }

    fn definitions(&self) -> impl Iterator<Item = Variable> {
        self.inputs().chain(self.code.iter().filter_map(Line::def))
    }

    fn reassigned(&self) -> Vec<Variable> {
        let mut counts: HashMap<Name, usize> = HashMap::default();
        let is_second = |(name, _): &Variable| {
            let count = counts.entry(*name).or_default();
            *count += 1;
            *count == 2
        };
        self.definitions().filter(is_second).collect()
    }

    fn read_variables(&self) -> HashSet<Name> {
        self.code.iter().flat_map(Instruction::reads).copied().collect()
    }

    fn label_lines(&self) -> HashMap<Name, usize> {
        let labels = self.code.iter().enumerate().rev();
        labels.filter_map(|(at, instr)| Some((*instr.defined_label()?, at))).collect()
    }

    fn edges(&self) -> Vec<(usize, usize)> {
        let labels = self.label_lines();
        let mut edges = Vec::new();
        for (at, instr) in self.code.iter().enumerate() {
            let jumps = instr.labels.iter().filter(|_| instr.op.may_jump());
            edges.extend(jumps.filter_map(|label| Some((at, *labels.get(label)?))));
            if instr.falls_through() && at + 1 < self.code.len() {
                edges.push((at, at + 1));
            }
        }
        edges
    }

    fn flow_graph(&self) -> Adjacency<usize> {
        Adjacency::new(self.code.len(), &self.edges())
    }

    fn reachable_lines(&self) -> Vec<bool> {
        let search = DepthFirst::new(&self.flow_graph());
        (0..self.code.len()).map(|at| search.is_reachable(at)).collect()
    }
}
