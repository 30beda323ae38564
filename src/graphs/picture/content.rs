//! Turning a function's graph into diagrams.

use super::counts::Counts;
use super::diagram::{Arrow, Colour, Diagram, Node, Paint, Section};
use super::error::Excess;
use super::text::{thousands, wrap};
use crate::graphs::cfg::{Block, Cfg, Edge, EdgeKind, Loop};
use crate::graphs::show::{Show, definition_words, literal};
use crate::views::{Function, Instruction};

const PLAIN: Paint = Paint {
    heading: Colour(0xE3ECF7),
    body: Colour::WHITE,
    border: Colour(0x3D4A5C),
    text: Colour::INK,
};
const UNREACHABLE: Paint = Paint {
    heading: Colour(0xD4D4D4),
    body: Colour(0xE8E8E8),
    border: Colour(0x999999),
    text: Colour(0x666666),
};
const LOOP_COLOURS: [u32; 6] = [0xFFD966, 0x9BDDB0, 0xF7B0CE, 0x93D5F0, 0xFFBE8F, 0xCBB8F5];
const WARM: Colour = Colour(0xFFE9A8);
const HOT: Colour = Colour(0xF8694D);
const BACK_EDGE: Colour = Colour(0x7B2FD6);

/// Builds the diagrams of one function, and counts their lines against a limit.
pub(super) struct Builder<'a> {
    pub cfg: &'a Cfg<'a>,
    pub show: &'a [Show],
    pub counts: Option<&'a Counts>,
    pub lines: usize,
}

impl Builder<'_> {
    /// Returns the control-flow graph, and the dominator tree if that is to be shown.
    pub(crate) fn diagrams(&mut self) -> Result<Vec<Diagram>, Excess> {
        let blocks = || self.cfg.blocks();
        Excess::Blocks.check(blocks().len())?;
        Excess::Edges.check(blocks().flat_map(Block::edges).count())?;
        Excess::Lines.check(blocks().flat_map(Block::instructions).count())?;
        let mut diagrams = vec![Diagram {
            arrows: blocks().flat_map(|block| self.arrows(block)).collect(),
            title: self.wrap(&signature(self.cfg.function()))?,
            nodes: self.cfg.blocks().map(|block| self.node(block)).collect::<Result<_, _>>()?,
        }];
        if self.show.contains(&Show::Dominators) && self.cfg.blocks().len() > 0 {
            diagrams.push(self.dominator_tree());
        }
        Ok(diagrams)
    }

    fn wrap(&mut self, text: &str) -> Result<Vec<String>, Excess> {
        let lines = wrap(text);
        self.lines += lines.len();
        Excess::Lines.check(self.lines).map(|()| lines)
    }

    fn node(&mut self, block: Block<'_>) -> Result<Node, Excess> {
        let [mut above, mut code, mut below] = [const { Vec::new() }; 3];
        for instruction in block.instructions() {
            // Before the text is made, because it may repeat a long name any number of times.
            Excess::Lines.check(least_lines(instruction))?;
            code.extend(self.wrap(&instruction.to_string())?);
        }
        if self.show.contains(&Show::Live) {
            above = self.wrap(&format!("live in: {}", list(block.live_in())))?;
            below = self.wrap(&format!("live out: {}", list(block.live_out())))?;
        }
        if self.show.contains(&Show::Reaching) && block.is_reachable() {
            let [start, end] =
                [Vec::from_iter(block.reaching_in()), block.reaching_out().collect()]
                    .map(|all| list(definition_words(all.into_iter(), str::to_owned, name)));
            above.extend(self.wrap(&format!("reaching in: {start}"))?);
            below.extend(self.wrap(&format!("reaching out: {end}"))?);
        }
        if self.show.contains(&Show::Constants) && block.is_reachable() {
            let word = |(variable, value)| format!("{variable}={}", literal(value));
            above.extend(
                self.wrap(&format!("constants in: {}", list(block.constants_in().map(word))))?,
            );
            below.extend(
                self.wrap(&format!("constants out: {}", list(block.constants_out().map(word))))?,
            );
        }
        if let Some(idom) = block.idom().filter(|_| self.show.contains(&Show::Dominators)) {
            below.extend(self.wrap(&format!("idom: {}", name(idom)))?);
        }
        if self.show.contains(&Show::PostDominators)
            && let Some(ipdom) = block.post_dominators().nth(1)
        {
            below.extend(self.wrap(&format!("ipdom: {}", name(ipdom)))?);
        }
        if self.show.contains(&Show::Frontiers) && block.is_reachable() {
            below.extend(self.wrap(&format!("frontier: {}", list(block.frontier().map(name))))?);
        }
        if let Some(around) = self.shown_loop(block) {
            let kind = if around.is_irreducible() { ", irreducible" } else { "" };
            let note = format!("loop: {}, depth {}{kind}", name(around.header()), around.depth());
            below.extend(self.wrap(&note)?);
        }
        let sections = [(above, true), (code, false), (below, true)].into_iter();
        let sections = sections.filter(|(lines, _)| !lines.is_empty());
        Ok(Node {
            block: block.number(),
            name: self.wrap(&name(block))?,
            tag: self.tag(block),
            sections: sections
                .map(|(lines, is_annotation)| Section { lines, is_annotation })
                .collect(),
            paint: self.paint(block),
        })
    }

    fn shown_loop<'cfg>(&self, block: Block<'cfg>) -> Option<Loop<'cfg>> {
        block.innermost_loop().filter(|_| self.show.contains(&Show::Loops))
    }

    fn tag(&self, block: Block<'_>) -> String {
        match self.counts {
            _ if !block.is_reachable() => "unreachable".into(),
            Some(counts) => counts.describe(block),
            None if block.number() == 0 => "entry".into(),
            None => String::new(),
        }
    }

    fn paint(&self, block: Block<'_>) -> Paint {
        let tinted =
            |heading| Paint { heading, body: Colour::WHITE.towards(heading, 0.35), ..PLAIN };
        if !block.is_reachable() {
            UNREACHABLE
        } else if let Some(counts) = self.counts {
            let never = Paint {
                heading: Colour::WHITE,
                border: UNREACHABLE.border,
                text: Colour::GREY,
                ..PLAIN
            };
            counts.heat(block).map_or(never, |heat| match heat {
                ..0.3 => tinted(Colour::WHITE.towards(WARM, 0.3 + heat / 0.3 * 0.7)),
                _ => tinted(WARM.towards(HOT, (heat - 0.3) / 0.7)),
            })
        } else if let Some(around) = self.shown_loop(block) {
            let is_header = |it: &Block<'_>| it.innermost_loop().map(Loop::header) == Some(*it);
            let earlier = self.cfg.blocks().take(around.header().number()).filter(is_header);
            tinted(Colour(LOOP_COLOURS[earlier.count() % LOOP_COLOURS.len()]))
        } else {
            PLAIN
        }
    }

    fn arrows(&self, block: Block<'_>) -> Vec<Arrow> {
        let mut arrows: Vec<Arrow> = Vec::new();
        for edge in block.edges() {
            let mut arrow = arrow(edge);
            let Some(counts) = self.counts else {
                arrows.push(arrow);
                continue;
            };
            // A profile has one count for all the edges between two blocks.
            if arrows.iter().any(|earlier| earlier.to == arrow.to) {
                continue;
            }
            let parallel = block.edges().filter(|other| other.target == edge.target);
            let mut words: Vec<_> = parallel.map(|it| style(it.kind).0).collect();
            words.retain(|word| !word.is_empty());
            words.dedup();
            let (count, weight) = counts.of_edge(edge);
            arrow.label = format!("{} ×{}", words.join("/"), thousands(count)).trim_start().into();
            arrow.width = 1.0 + 4.5 * weight;
            if count == 0 {
                arrow.colour = arrow.colour.towards(Colour::WHITE, 0.55);
            }
            arrows.push(arrow);
        }
        arrows
    }

    fn dominator_tree(&self) -> Diagram {
        let reachable: Vec<_> = self.cfg.blocks().filter(|block| block.is_reachable()).collect();
        let node = |block: Block<'_>| reachable.partition_point(|it| it.number() < block.number());
        let leaf = |&block: &Block<'_>| Node {
            block: block.number(),
            name: wrap(&name(block)),
            tag: String::new(),
            sections: Vec::new(),
            paint: self.paint(block),
        };
        let from_idom = |&block: &Block<'_>| Some(plain_arrow(node(block.idom()?), node(block)));
        Diagram {
            title: wrap(&format!("dominator tree of @{}", self.cfg.function().name())),
            nodes: reachable.iter().map(leaf).collect(),
            arrows: reachable.iter().filter_map(from_idom).collect(),
        }
    }
}

fn plain_arrow(from: usize, to: usize) -> Arrow {
    let colour = PLAIN.border;
    Arrow {
        from,
        to,
        label: String::new(),
        colour,
        label_colour: colour,
        width: 1.3,
        is_back_edge: false,
    }
}

fn arrow(edge: Edge<'_>) -> Arrow {
    let (label, colour) = style(edge.kind);
    let colour = if edge.source.is_reachable() { colour } else { Colour(0x808080) };
    let plain = plain_arrow(edge.source.number(), edge.target.number());
    let arrow = Arrow { label: label.into(), colour, label_colour: colour, ..plain };
    match edge.is_back_edge() {
        true => Arrow { colour: BACK_EDGE, width: 2.2, is_back_edge: true, ..arrow },
        false => arrow,
    }
}

fn style(kind: EdgeKind) -> (&'static str, Colour) {
    match kind {
        EdgeKind::FallThrough | EdgeKind::Jump => ("", PLAIN.border),
        EdgeKind::True => ("true", Colour(0x1A7F37)),
        EdgeKind::False => ("false", Colour(0xC62828)),
        EdgeKind::GuardFails => ("guard fails", Colour(0xB35900)),
    }
}

/// Returns the name of `block` as instructions spell it, with a dot if it is a label.
fn name(block: Block<'_>) -> String {
    format!("{}{}", if block.label() == Some(block.name()) { "." } else { "" }, block.name())
}

fn list(names: impl Iterator<Item = impl Into<String>>) -> String {
    let names: Vec<String> = names.map(Into::into).collect();
    if names.is_empty() { "-".into() } else { names.join(", ") }
}

fn signature(function: &Function<'_>) -> String {
    let typed = |ty: Option<String>| ty.map(|ty| format!(": {ty}")).unwrap_or_default();
    let params = function.params().map(|(name, ty)| format!("{name}{}", typed(ty)));
    let params = if params.len() == 0 { String::new() } else { format!("({})", list(params)) };
    format!("@{}{params}{}", function.name(), typed(function.return_type()))
}

/// Returns a lower bound on the number of lines that `instruction` takes.
fn least_lines(instruction: Instruction<'_, '_>) -> usize {
    const MAX_LINE_BYTES: usize = 2000;
    let names = instruction.args().chain(instruction.funcs()).chain(instruction.labels());
    names.map(str::len).sum::<usize>() / MAX_LINE_BYTES
}
