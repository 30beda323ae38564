//! Textbook analyses, written without flatbril's, with a switch for each habit and classic mistake.

mod forward;

use std::collections::{BTreeMap, BTreeSet};

use flatbril::testing::analysis::Analysis;
use serde_json::{Value, json};

type Set = BTreeSet<String>;
type Lists = BTreeMap<String, Set>;

/// A way to depart from the textbook.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quirk {
    // Habits, which are right.
    AddsEntry,
    AddsExit,
    SplitsEdges,
    DropsUnreachable,
    OmitsEmptyLists,
    WritesNull,
    WritesDots,
    RepeatsAndReverses,
    ParametersAreOfEntry,
    OnlyNames,
    EndlessLoopsExit,
    NeverFolds,
    KnowsAlgebra,
    // Other conventions.
    Strict,
    Reflexive,
    Inverse,
    // Mistakes in the graph.
    NoFallThrough,
    ReturnFallsThrough,
    EmptyBlockEnds,
    CallEndsBlock,
    EqualTargetsAreNone,
    EntryIsLeastName,
    // Mistakes in iteration.
    Rounds(usize),
    RoundsInSourceOrder(usize),
    // Mistakes in dominators.
    StartsEmpty,
    UnreachableCounts,
    EntryIsRecomputed,
    TwoPredecessorsOnly,
    OneWordOfBits,
    TreeIsSearchTree,
    TreeOnlyAlongEdges,
    ParentIsLastInSource,
    NeverOwnFrontier,
    OnlyJoinsInFrontiers,
    OnlyLocalFrontier,
    FrontierOneLevelUp,
    // Mistakes in liveness.
    IgnoresArgsOf(&'static str),
    FirstArgsOnly(usize),
    AssignsBeforeReading,
    UsesMinusDefinitions,
    AllReadsAreExposed,
    NeverKills,
    MeetsByIntersection,
    FirstSuccessorOnly,
    IgnoresSelfLoops,
    OnlyBlocksThatExit,
    OnlyAssignedVariables,
    NamesAreLetters,
    PanicsOn(&'static str),
    // Mistakes in post-dominators and loops.
    OneExitOnly,
    AnyRetreatingEdge,
    OneBackEdgeOnly,
    LoopIsAllDominated,
    // Mistakes in forward data flow. The first is only a habit in reaching definitions.
    ForgetsParameters,
    EntryIgnoresPredecessors,
    FirstValueWins,
    CallsChangeNothing,
    DividesByFloor,
    Saturates,
    LeIsLt,
}
use Quirk::*;

/// Returns the answer of a tool with `quirks` for the program in `source`.
pub(crate) fn answer(analysis: Analysis, quirks: &[Quirk], source: &str) -> String {
    let tool = Tool::new(quirks, &serde_json::from_str(source).unwrap());
    let mut lists = match analysis {
        Analysis::Dominators => tool.dominators(),
        Analysis::Tree => tool.tree(),
        Analysis::Frontiers => tool.frontiers(),
        Analysis::LiveIn => tool.liveness().0,
        Analysis::LiveOut => tool.liveness().1,
        Analysis::PostDominators => tool.post_dominators(),
        Analysis::Loops => tool.loops(),
        Analysis::ReachingIn => return tool.reaching(0).to_string(),
        Analysis::ReachingOut => return tool.reaching(1).to_string(),
        Analysis::ConstantsIn => return tool.constants(0).to_string(),
        _ => return tool.constants(1).to_string(),
    };
    for (block, list) in &mut lists {
        list.retain(|name| !tool.has(Strict) || name != block);
        list.extend(tool.has(Reflexive).then(|| block.clone()));
    }
    if tool.has(Inverse) {
        lists = inverse(&lists);
    }
    let spell = |name: &String| match tool.has(WritesDots) && tool.order.contains(name) {
        true => format!(".{name}"),
        false => name.clone(),
    };
    let entry = |(block, list): (&String, &Set)| {
        let again = list.iter().filter(|_| tool.has(RepeatsAndReverses));
        let names: Vec<_> = again.rev().chain(list).map(spell).collect();
        let is_null = names.is_empty() && tool.has(WritesNull);
        (spell(block), if is_null { Value::Null } else { json!(names) })
    };
    let kept = lists.iter().filter(|(_, list)| !list.is_empty() || !tool.has(OmitsEmptyLists));
    Value::Object(kept.map(entry).collect()).to_string()
}

fn inverse(lists: &Lists) -> Lists {
    let mut inverse: Lists = lists.keys().map(|key| (key.clone(), Set::new())).collect();
    for (key, list) in lists {
        list.iter().for_each(|it| _ = inverse.entry(it.clone()).or_default().insert(key.clone()));
    }
    inverse
}

fn strings(list: &Value) -> Vec<String> {
    list.as_array().into_iter().flatten().map(|it| it.as_str().unwrap().into()).collect()
}

struct Tool<'a> {
    quirks: &'a [Quirk],
    /// The blocks in source order.
    order: Vec<String>,
    parameters: Vec<String>,
    code: BTreeMap<String, Vec<Value>>,
    successors: Lists,
    predecessors: Lists,
}

impl<'a> Tool<'a> {
    fn new(quirks: &'a [Quirk], program: &Value) -> Self {
        let (order, parameters, code, successors, predecessors) = Default::default();
        let mut tool = Self { quirks, order, parameters, code, successors, predecessors };
        let [function] = &program["functions"].as_array().unwrap()[..] else { panic!() };
        let parameters = function["args"].as_array().into_iter().flatten();
        tool.parameters = parameters.map(|it| it["name"].as_str().unwrap().into()).collect();
        for instr in function["instrs"].as_array().unwrap() {
            if let Some(label) = instr["label"].as_str() {
                tool.add(label, Set::new());
                continue;
            }
            let is_fatal = |it: &Quirk| matches!(it, PanicsOn(op) if instr["op"] == *op);
            if quirks.iter().any(is_fatal) {
                // This skips the panic hook, which would print a message each time.
                std::panic::resume_unwind(Box::new(format!("cannot handle {}", instr["op"])));
            }
            tool.code.get_mut(tool.order.last().unwrap()).unwrap().push(instr.clone());
        }
        for (position, block) in tool.order.iter().enumerate() {
            tool.successors.insert(block.clone(), tool.targets(position));
        }
        tool.rearrange();
        tool.predecessors = inverse(&tool.successors);
        tool
    }

    fn has(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }

    fn add(&mut self, block: &str, successors: Set) {
        self.order.push(block.into());
        self.code.insert(block.into(), Vec::new());
        self.successors.insert(block.into(), successors);
    }

    fn targets(&self, position: usize) -> Set {
        let next: Set = self.order.get(position + 1).cloned().into_iter().collect();
        let Some(last) = self.code[&self.order[position]].last() else {
            return if self.has(EmptyBlockEnds) || self.has(NoFallThrough) {
                Set::new()
            } else {
                next
            };
        };
        let labels = strings(&last["labels"]);
        match last["op"].as_str().unwrap() {
            "br" if self.has(EqualTargetsAreNone) && labels[0] == labels[1] => Set::new(),
            "jmp" | "br" => labels.into_iter().collect(),
            "ret" if !self.has(ReturnFallsThrough) => Set::new(),
            "call" if self.has(CallEndsBlock) => Set::new(),
            _ if self.has(NoFallThrough) => Set::new(),
            _ => next,
        }
    }

    /// Adds and removes the blocks that the tool's habits ask for.
    fn rearrange(&mut self) {
        if self.has(EntryIsLeastName) {
            self.order.sort();
        }
        if self.has(DropsUnreachable) {
            let reachable = self.search().0;
            self.order.retain(|block| reachable.contains(block));
            self.successors.retain(|block, _| reachable.contains(block));
        }
        for (block, targets) in self.successors.clone() {
            if self.has(SplitsEdges) {
                let middle = |target| format!("{block}_to_{target}");
                targets.iter().for_each(|it| self.add(&middle(it), [it.clone()].into()));
                self.successors.insert(block.clone(), targets.iter().map(middle).collect());
            }
            if self.has(AddsExit) && targets.is_empty() {
                self.successors.insert(block, ["exit".into()].into());
            }
        }
        if self.has(AddsExit) {
            self.add("exit", Set::new());
        }
        if self.has(AddsEntry) {
            self.add("entry", [self.order[0].clone()].into());
            self.order.rotate_right(1);
        }
    }

    /// Returns the reverse postorder of a depth-first search, and its tree.
    fn search(&self) -> (Vec<String>, Lists) {
        fn visit(tool: &Tool<'_>, block: &String, order: &mut Vec<String>, tree: &mut Lists) {
            tree.insert(block.clone(), Set::new());
            for next in &tool.successors[block] {
                if !tree.contains_key(next) {
                    tree.get_mut(block).unwrap().insert(next.clone());
                    visit(tool, next, order, tree);
                }
            }
            order.insert(0, block.clone());
        }
        let (mut order, mut tree) = Default::default();
        visit(self, &self.order[0], &mut order, &mut tree);
        (order, tree)
    }

    /// Calls `update` on each block until nothing changes, or the tool runs out of rounds.
    fn iterate(&self, best_order: Vec<String>, mut update: impl FnMut(&String) -> bool) {
        let (mut order, mut rounds) = (best_order, usize::MAX);
        for quirk in self.quirks {
            if let Rounds(count) | RoundsInSourceOrder(count) = *quirk {
                rounds = count;
            }
            if let RoundsInSourceOrder(_) = quirk {
                order.sort_by_key(|block| self.order.iter().position(|it| it == block));
            }
        }
        (0..rounds).find(|_| order.iter().filter(|block| update(block)).count() == 0);
    }

    fn dominators(&self) -> Lists {
        let blocks = if self.has(UnreachableCounts) { self.order.clone() } else { self.search().0 };
        let all: Set = blocks.iter().filter(|_| !self.has(StartsEmpty)).cloned().collect();
        let mut sets: Lists = self.order.iter().map(|it| (it.clone(), all.clone())).collect();
        self.iterate(blocks, |block| {
            let count = match () {
                () if *block == self.order[0] && !self.has(EntryIsRecomputed) => 0,
                () if self.has(TwoPredecessorsOnly) => 2,
                () => usize::MAX,
            };
            let incoming = self.predecessors[block].iter().take(count).map(|it| sets[it].clone());
            let mut set = incoming.reduce(|one, other| &one & &other).unwrap_or_default();
            set.insert(block.clone());
            set.retain(|it| {
                !self.has(OneWordOfBits) || self.order.iter().take(64).any(|own| own == it)
            });
            sets.insert(block.clone(), set.clone()) != Some(set)
        });
        sets
    }

    fn tree(&self) -> Lists {
        if self.has(TreeIsSearchTree) {
            return self.search().1;
        }
        let dominators = self.dominators();
        let parent = |block: &String| {
            let strict =
                self.order.iter().filter(|it| *it != block && dominators[block].contains(*it));
            let depth = |it: &&String| {
                if self.has(ParentIsLastInSource) { 0 } else { dominators[*it].len() }
            };
            let is_kept = |it: &&String| {
                !self.has(TreeOnlyAlongEdges) || self.successors[*it].contains(block)
            };
            (block.clone(), strict.max_by_key(depth).filter(is_kept).cloned().into_iter().collect())
        };
        inverse(&self.order.iter().map(parent).collect())
    }

    /// By the definition. Like Bril's `dom.py`, it has every block dominate an unreachable one.
    fn frontiers(&self) -> Lists {
        let (dominated, tree) = (inverse(&self.dominators()), self.tree());
        let frontier = |block: &String| {
            let is_near = |it: &&String| match () {
                () if self.has(OnlyLocalFrontier) => *it == block,
                () if self.has(FrontierOneLevelUp) => *it == block || tree[block].contains(*it),
                () => true,
            };
            let targets =
                dominated[block].iter().filter(is_near).flat_map(|it| &self.successors[it]);
            let members = targets
                .filter(|it| {
                    !dominated[block].contains(*it) || *it == block && !self.has(NeverOwnFrontier)
                })
                .filter(|it| !self.has(OnlyJoinsInFrontiers) || self.predecessors[*it].len() > 1);
            (block.clone(), members.cloned().collect())
        };
        self.order.iter().map(frontier).collect()
    }

    fn post_dominators(&self) -> Lists {
        let all: Set = self.order.iter().filter(|_| !self.has(StartsEmpty)).cloned().collect();
        let mut sets: Lists = self.order.iter().map(|it| (it.clone(), all.clone())).collect();
        let mut exits: Set =
            self.order.iter().filter(|it| self.successors[*it].is_empty()).cloned().collect();
        if self.has(OneExitOnly) {
            exits = exits.pop_last().into_iter().collect();
        }
        if self.has(EndlessLoopsExit) {
            let ending = self.ancestors(exits.iter(), Set::new());
            exits.extend(self.order.iter().filter(|it| !ending.contains(*it)).cloned());
        }
        self.iterate(self.order.iter().rev().cloned().collect(), |block| {
            let later = self.successors[block].iter().map(|it| sets[it].clone());
            let mut set = later.reduce(|one, other| &one & &other).unwrap_or(all.clone());
            set.retain(|_| !exits.contains(block));
            set.insert(block.clone());
            sets.insert(block.clone(), set.clone()) != Some(set)
        });
        sets
    }

    /// Adds to `found` the blocks with a path to one of `ends` that avoids those already there.
    fn ancestors<'s>(&'s self, ends: impl Iterator<Item = &'s String>, mut found: Set) -> Set {
        let mut pending: Vec<_> = ends.collect();
        while let Some(block) = pending.pop() {
            if found.insert(block.clone()) {
                pending.extend(&self.predecessors[block]);
            }
        }
        found
    }

    fn loops(&self) -> Lists {
        let (dominators, order) = (self.dominators(), self.search().0);
        let rank = |block: &String| order.iter().position(|it| it == block);
        let members = |header: &String| {
            let latches = self.predecessors[header].iter().filter(|&it| match () {
                () if self.has(IgnoresSelfLoops) && it == header => false,
                () if self.has(AnyRetreatingEdge) => rank(it) >= rank(header),
                () => dominators[it].contains(header),
            });
            let latches: Vec<_> =
                latches.take(if self.has(OneBackEdgeOnly) { 1 } else { usize::MAX }).collect();
            match latches.is_empty() {
                true => Set::new(),
                false if self.has(LoopIsAllDominated) => {
                    inverse(&dominators).remove(header).unwrap()
                }
                false => self.ancestors(latches.into_iter(), [header.clone()].into()),
            }
        };
        order.iter().map(|header| (header.clone(), members(header))).collect()
    }

    /// Returns the variables that `block` reads before it assigns them, and those that it assigns.
    fn summary(&self, block: &String) -> (Set, Set) {
        let (mut reads, mut writes) = (Set::new(), Set::new());
        for instr in &self.code[block] {
            let (mut args, dest) = (strings(&instr["args"]), instr["dest"].as_str());
            for quirk in self.quirks {
                match *quirk {
                    IgnoresArgsOf(op) if instr["op"] == op => args.clear(),
                    FirstArgsOnly(count) => args.truncate(count),
                    AssignsBeforeReading => args.retain(|it| Some(&**it) != dest),
                    _ => {}
                }
            }
            reads.extend(
                args.into_iter().filter(|it| self.has(AllReadsAreExposed) || !writes.contains(it)),
            );
            match self.has(NamesAreLetters) {
                true => writes.extend(dest.unwrap_or_default().chars().map(String::from)),
                false => writes.extend(dest.map(String::from)),
            }
        }
        let is_assigned =
            |name: &String| self.code.values().flatten().any(|it| it["dest"] == **name);
        reads.retain(|it| !self.has(UsesMinusDefinitions) || !writes.contains(it));
        reads.retain(|it| !self.has(OnlyAssignedVariables) || is_assigned(it));
        (reads, if self.has(NeverKills) { Set::new() } else { writes })
    }

    fn liveness(&self) -> (Lists, Lists) {
        let mut live_in: Lists = self.order.iter().map(|it| (it.clone(), Set::new())).collect();
        let mut live_out = live_in.clone();
        let mut blocks = self.search().0;
        blocks.reverse();
        if self.has(OnlyBlocksThatExit) {
            let mut exiting = Set::new();
            self.iterate(blocks.clone(), |block| {
                let next = &self.successors[block];
                (next.is_empty() || !next.is_disjoint(&exiting)) && exiting.insert(block.clone())
            });
            blocks.retain(|block| exiting.contains(block));
        }
        self.iterate(blocks, |block| {
            let next = self.successors[block]
                .iter()
                .filter(|it| !self.has(IgnoresSelfLoops) || *it != block);
            let next = next.take(if self.has(FirstSuccessorOnly) { 1 } else { 2 });
            let meet = |one: Set, other| {
                if self.has(MeetsByIntersection) { &one & &other } else { &one | &other }
            };
            let out = next.map(|it| live_in[it].clone()).reduce(meet).unwrap_or_default();
            let (reads, writes) = self.summary(block);
            let set = &reads | &(&out - &writes);
            live_out.insert(block.clone(), out);
            live_in.insert(block.clone(), set.clone()) != Some(set)
        });
        (live_in, live_out)
    }
}
