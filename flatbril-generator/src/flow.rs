//! How control and values flow through the lines of a function.

use foldhash::{HashMap, HashSet};

use crate::program::{Function, Instr, LABEL, Name, Type};

impl Instr {
    pub fn is_label(&self) -> bool {
        self.op == LABEL
    }

    pub fn falls_through(&self) -> bool {
        !matches!(self.op, "jmp" | "br" | "ret")
    }

    /// Returns the labels that the line names, unless it defines one.
    pub fn targets(&self) -> &[Name] {
        if self.is_label() { &[] } else { &self.labels }
    }

    /// Returns the variables that the line reads. The first operand of `set` is none.
    pub fn reads(&self) -> &[Name] {
        self.args.get(usize::from(self.op == "set")..).unwrap_or_default()
    }

    pub fn reads_mut(&mut self) -> &mut [Name] {
        self.args.get_mut(usize::from(self.op == "set")..).unwrap_or_default()
    }

    pub fn writes(&self, name: Name) -> bool {
        self.dest.is_some_and(|(dest, _)| dest == name)
    }
}

impl Function {
    /// Returns the parameters and then the destinations, in order and with repeats.
    pub fn definitions(&self) -> impl Iterator<Item = (Name, Type)> {
        self.params.iter().copied().chain(self.code.iter().filter_map(|instr| instr.dest))
    }

    /// Returns the variables that are defined more than once, each once and in order.
    pub fn reassigned(&self) -> Vec<(Name, Type)> {
        let mut counts: HashMap<Name, usize> = HashMap::default();
        let is_second = |(name, _): &(Name, Type)| {
            let count = counts.entry(*name).or_default();
            *count += 1;
            *count == 2
        };
        self.definitions().filter(is_second).collect()
    }

    /// Returns the variables that some line reads.
    pub fn read_variables(&self) -> HashSet<Name> {
        self.code.iter().flat_map(Instr::reads).copied().collect()
    }

    /// Returns the line of each label. Of two equal labels the first counts.
    pub fn label_lines(&self) -> HashMap<Name, usize> {
        let labels = self.code.iter().enumerate().rev().filter(|(_, instr)| instr.is_label());
        labels.map(|(at, instr)| (instr.labels[0], at)).collect()
    }

    /// Returns for each line the lines that may run next.
    pub fn successors(&self) -> Vec<Vec<usize>> {
        let labels = self.label_lines();
        let of_line = |(at, instr): (usize, &Instr)| {
            let next = Some(at + 1).filter(|&next| instr.falls_through() && next < self.code.len());
            let targets = if instr.op == "phi" { &[] } else { instr.targets() };
            targets.iter().filter_map(|label| labels.get(label).copied()).chain(next).collect()
        };
        self.code.iter().enumerate().map(of_line).collect()
    }
}

/// Returns the nodes that `edges` lead to from `starts`, by way of those that are `open`.
pub fn reached(
    edges: &[Vec<usize>],
    starts: impl IntoIterator<Item = usize>,
    open: impl Fn(usize) -> bool,
) -> Vec<bool> {
    let mut reached = vec![false; edges.len()];
    let mut pending = Vec::from_iter(starts);
    while let Some(node) = pending.pop() {
        if reached.get(node) == Some(&false) && open(node) {
            reached[node] = true;
            pending.extend(&edges[node]);
        }
    }
    reached
}
