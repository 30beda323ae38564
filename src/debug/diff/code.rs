//! What is known of each instruction of a program before it runs.

use std::ops::Range;

use flatbril_analysis::{
    Adjacency, Block, Cfg, Dominators, Id, IdVec, LoopForest, variable_written, variables_read,
};
use flatbril_format::{Effects, Function, FunctionId, Label, Opcode, Slot, Type};
use foldhash::{HashMap, HashSet};

use super::names::{Name, Origins};

flatbril_analysis::define_id! {
    /// An instruction or a label, numbered through the whole program.
    pub(super) struct SiteId;
}

/// An instruction or a label.
pub(super) struct Site {
    pub function: FunctionId,
    /// Its index in the function's `instrs`.
    pub index: usize,
    pub block: Block,
    /// A label has none.
    pub opcode: Option<Opcode>,
    pub ty: Option<Type>,
    /// The variables whose values are recorded as its operands. A shadow variable has the slot of
    /// its variable, plus the number of variables.
    pub reads: Box<[Slot]>,
    /// The variable or shadow variable that it assigns.
    pub writes: Option<Slot>,
    /// The destination of the `call` just above, which is assigned on the way here.
    pub returned: Option<Slot>,
    /// The first instruction at each of its first two labels.
    pub targets: [Option<SiteId>; 2],
    /// For a branch, the first instruction of its immediate post-dominator, if there is one.
    pub join: Option<SiteId>,
    /// Whether it is the first instruction of a loop's header.
    pub starts_loop: bool,
    pub names: Names,
}

#[derive(Default)]
pub(super) struct Names {
    pub function: Name,
    /// The nearest label above.
    pub block: Name,
    pub dest: Name,
    pub reads: Box<[Name]>,
    pub labels: [Name; 2],
    pub callee: Name,
}

impl Site {
    pub(super) fn is(&self, opcode: Opcode) -> bool {
        self.opcode == Some(opcode)
    }

    pub(super) fn is_branch(&self) -> bool {
        matches!(self.opcode, Some(Opcode::Br | Opcode::Guard))
    }

    /// Returns whether this is one of the instructions by which two runs are aligned: those that
    /// passes seldom add, remove or reorder.
    pub(super) fn is_anchor(&self) -> bool {
        use Opcode::{Alloc, Br, Call, Free, Guard, Print, Store};
        matches!(self.opcode, Some(Br | Guard | Call | Print | Store | Alloc | Free))
    }

    /// Returns whether this only exists to keep a program in SSA form.
    pub(super) fn is_ssa(&self) -> bool {
        matches!(self.opcode, Some(Opcode::Set | Opcode::Get | Opcode::Phi | Opcode::Undef))
    }

    pub(super) fn is_copy(&self) -> bool {
        matches!(self.opcode, Some(Opcode::Id | Opcode::Set | Opcode::Get | Opcode::Phi))
    }

    /// Returns whether this only passes a variable on to another version of itself.
    pub(super) fn is_renaming(&self) -> bool {
        let is_same = |read: &Name| read.is_related(self.names.dest);
        self.is_ssa() || self.is(Opcode::Id) && self.names.reads.iter().any(is_same)
    }

    /// Returns whether this does work that is likely to outlast a pass, as a copy, a constant or a
    /// jump is not.
    pub(super) fn is_significant(&self) -> bool {
        let is_trivial =
            matches!(self.opcode, None | Some(Opcode::Const | Opcode::Jmp | Opcode::Nop));
        !is_trivial && !self.is_copy() && !self.is_ssa()
    }
}

/// One function, with its loops.
pub(super) struct Body {
    pub sites: Range<usize>,
    pub params: Vec<Slot>,
    param_names: Vec<Name>,
    pub cfg: Cfg,
    pub loops: LoopForest<Block>,
    pub name: Name,
}

pub(super) struct Code {
    pub sites: IdVec<SiteId, Site>,
    pub bodies: IdVec<FunctionId, Body>,
}

/// The names of the first program.
struct Vocabulary<'a> {
    functions: Origins<'a>,
    variables: Origins<'a>,
    labels: Origins<'a>,
}

impl Code {
    /// Describes both programs, from the functions of each in the order of their ids.
    pub(super) fn pair(programs: [&[Function<'_>]; 2]) -> [Self; 2] {
        let first = programs[0].iter();
        let vocabulary = Vocabulary {
            functions: Origins::new(first.clone().map(Function::name)),
            variables: Origins::new(first.clone().flat_map(|function| {
                Slot::range(function.variable_count()).map(|slot| function.variable_name(slot))
            })),
            labels: Origins::new(first.flat_map(|function| {
                Label::range(function.label_count()).map(|label| function.label_name(label))
            })),
        };
        let [before, mut after] = programs.map(|functions| Self::new(functions, &vocabulary));
        after.forget_misleading_names(&before);
        [before, after]
    }

    fn new(functions: &[Function<'_>], vocabulary: &Vocabulary<'_>) -> Self {
        let mut code = Self { sites: IdVec::default(), bodies: IdVec::default() };
        let names: Vec<_> =
            functions.iter().map(|it| vocabulary.functions.find(it.name())).collect();
        for function in functions {
            code.add(function, vocabulary, &names);
        }
        code
    }

    fn add(&mut self, function: &Function<'_>, vocabulary: &Vocabulary<'_>, functions: &[Name]) {
        let (start, count) = (self.sites.len(), function.variable_count());
        let cfg = Cfg::splitting_after(function, Effects::SPECULATION);
        let post_dominators = post_dominators(&cfg);
        let variables: Vec<_> = Slot::range(count)
            .map(|it| vocabulary.variables.find(function.variable_name(it)))
            .collect();
        let variable = |slot: &Slot| variables[slot.index() % count];
        let label = |label| vocabulary.labels.find(function.label_name(label));
        let shadow =
            |slot: Slot| Some(Slot(slot.0 + count as u32)).filter(|_| function.has_shadows());
        let instruction_from = |from| {
            let is_instruction = |&index: &usize| function.instruction(index).opcode().is_some();
            let index = (from..function.nodes().len()).find(is_instruction)?;
            Some(SiteId::from_index(start + index))
        };
        let name = functions[function.id().index()];
        let (mut block_name, mut returned) = (Name::default(), None);
        for (index, instruction) in function.instructions().enumerate() {
            let (opcode, labels, block) =
                (instruction.opcode(), instruction.labels(), cfg.block_at(index));
            block_name = instruction.label().map_or(block_name, label);
            let reads: Box<[_]> = match opcode {
                Some(Opcode::Get) => instruction.dest().and_then(shadow).into_iter().collect(),
                Some(Opcode::Phi) => instruction.args().iter().collect(),
                _ => variables_read(instruction).collect(),
            };
            let writes = match opcode {
                Some(Opcode::Set) => instruction.args().get(0).and_then(shadow),
                _ => variable_written(instruction),
            };
            let callee = instruction
                .funcs()
                .get(0)
                .and_then(|it| functions.get(function.callee(it).index()));
            let names = Names {
                function: name,
                block: block_name,
                dest: writes.as_ref().map(variable).unwrap_or_default(),
                reads: reads.iter().map(variable).collect(),
                labels: [0, 1].map(|which| labels.get(which).map(label).unwrap_or_default()),
                callee: callee.copied().unwrap_or_default(),
            };
            let join = post_dominators.idom(block.0 + 1).and_then(|node| node.checked_sub(1));
            self.sites.push(Site {
                function: function.id(),
                index,
                block,
                opcode,
                ty: instruction.ty(),
                reads,
                writes,
                returned,
                targets: [0, 1].map(|it| instruction_from(function.target(labels.get(it)?)?)),
                join: join
                    .filter(|_| !labels.is_empty())
                    .and_then(|join| instruction_from(cfg.range(Block(join)).start)),
                starts_loop: false,
                names,
            });
            if opcode.is_some() {
                returned = writes.filter(|_| opcode == Some(Opcode::Call));
            }
        }
        let loops = LoopForest::new(cfg.graph(), &Dominators::new(cfg.graph()));
        for first in loops.headers().filter_map(|header| instruction_from(cfg.range(header).start))
        {
            self.sites[first].starts_loop = true;
        }
        let params: Vec<_> = function.params().map(|(slot, _)| slot).collect();
        let param_names = params.iter().map(variable).collect();
        self.bodies.push(Body {
            sites: start..self.sites.len(),
            params,
            param_names,
            cfg,
            loops,
            name,
        });
    }

    /// Returns the site of the item at `index` in `function`.
    #[inline]
    pub(super) fn site_at(&self, function: FunctionId, index: usize) -> SiteId {
        SiteId::from_index(self.bodies[function].sites.start + index)
    }

    /// Returns the first instruction that runs when `block` of `function` is entered.
    pub(super) fn start_of(&self, function: FunctionId, block: Block) -> Option<SiteId> {
        let Body { sites, cfg, .. } = &self.bodies[function];
        let mut ids = (sites.start + cfg.range(block).start..sites.end).map(SiteId::from_index);
        ids.find(|&id| self.sites[id].opcode.is_some())
    }

    /// Returns the opcodes of the significant instructions from `site` to the end of its function.
    pub(super) fn opcodes_from(&self, site: SiteId) -> impl Iterator<Item = Opcode> {
        let sites = &(*self.sites)[site.index()..self.bodies[self.sites[site].function].sites.end];
        sites.iter().filter(|it| it.is_significant()).filter_map(|it| it.opcode)
    }

    /// Forgets the origins of this program's variables, or labels, if many of them do something
    /// else in `before`. A pass that numbers them afresh reuses old names by chance.
    fn forget_misleading_names(&mut self, before: &Self) {
        let variables = self.has_renamed_parameters(before)
            || self.has_misleading_names(before, |code, id| {
                Some((
                    code.sites[id].names.dest,
                    code.sites[id].opcode?,
                    code.sites[id].is_significant(),
                ))
            });
        let labels = self.has_misleading_names(before, |code, id| {
            let site = Some(&code.sites[id]).filter(|it| it.opcode.is_none())?;
            Some((site.names.block, code.opcodes_from(id).next()?, true))
        });
        for Site { names, .. } in self.sites.iter_mut() {
            if variables {
                names.dest = Name::default();
                names.reads.fill(Name::default());
            }
            if labels {
                (names.block, names.labels) = Default::default();
            }
        }
    }

    /// Returns whether most parameters have names that do not come from those in `before`.
    fn has_renamed_parameters(&self, before: &Self) -> bool {
        let old: HashMap<_, _> =
            before.bodies.iter().map(|it| (it.name.origin, &it.param_names)).collect();
        let kept = self.bodies.iter().filter_map(|body| {
            let names = old.get(&body.name.origin).filter(|it| it.len() == body.params.len())?;
            Some(names.iter().zip(&body.param_names))
        });
        kept.flatten().map(|(a, &b)| if a.is_related(b) { -1 } else { 1 }).sum::<i64>() > 0
    }

    /// Returns whether over a third of the names that a function has kept go with other opcodes than
    /// in `before`. `role` gives the name that a site defines, its opcode, and whether a pass would
    /// have left that opcode alone.
    fn has_misleading_names(
        &self,
        before: &Self,
        role: impl Fn(&Self, SiteId) -> Option<(Name, Opcode, bool)>,
    ) -> bool {
        let roles = |code: &Self| -> Vec<_> {
            let roles = code.sites.entries().filter_map(|(id, site)| {
                let (name, opcode, is_stable) = role(code, id)?;
                Some(((site.names.function.origin, name.origin?), opcode, is_stable))
            });
            roles.collect()
        };
        let old: HashSet<_> =
            roles(before).into_iter().map(|(name, opcode, _)| (name, opcode)).collect();
        let old_names: HashSet<_> = old.iter().map(|&(name, _)| name).collect();
        let kept = roles(self)
            .into_iter()
            .filter(|(name, _, is_stable)| *is_stable && old_names.contains(name));
        kept.map(|(name, opcode, _)| if old.contains(&(name, opcode)) { -1 } else { 2 })
            .sum::<i64>()
            > 2
    }
}

/// Returns the post-dominators of `cfg`. Node 0 is the exit, and block `n` is node `n + 1`.
fn post_dominators(cfg: &Cfg) -> Dominators<u32> {
    let mut reversed = Vec::new();
    for block in cfg.blocks() {
        let successors = cfg.graph().successors(block);
        reversed.extend(successors.iter().map(|to| (to.0 + 1, block.0 + 1)));
        reversed.extend(successors.is_empty().then_some((0, block.0 + 1)));
    }
    Dominators::new(&Adjacency::new(cfg.blocks().len() + 1, &reversed))
}
