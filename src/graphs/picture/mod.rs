//! Pictures of control-flow graphs.
//!
//! [`content`] turns a graph into [`diagram`]s, which hold text and colours. [`panel`] lays each
//! out, and [`svg`] and [`dot`] write them.

mod content;
mod counts;
mod diagram;
mod dot;
mod error;
mod panel;
mod svg;
mod text;

use std::fmt;
use std::io::{self, Write};

use foldhash::HashMap;

use self::content::Builder;
use self::counts::Counts;
use self::error::Excess;
pub use self::error::{Omission, TooLarge};
use self::panel::Panel;
use super::cfg::Cfg;
use super::show::Show;
use crate::error::Error;
use crate::profile::Profile;
use crate::program::Program;

/// A picture of the graphs of some functions.
///
/// ```
/// use flatbril::Program;
/// use flatbril::graphs::{Cfg, Picture, Show};
///
/// let program = Program::from_source("@main(c: bool) { .top: br c .top .end; .end: }")?;
/// let mut picture = Picture::new().show(Show::Live);
/// picture.add(&Cfg::new(&program.functions()?[0])?)?;
/// let mut svg = Vec::new();
/// picture.write_svg(&mut svg)?;
/// assert!(String::from_utf8(svg)?.contains("live in: c"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Default)]
#[must_use]
pub struct Picture {
    show: Vec<Show>,
    /// The panels of each function.
    functions: Vec<Vec<Panel>>,
    has_counts: bool,
    blocks: usize,
    lines: usize,
}

impl Picture {
    /// Returns a picture with no functions, which will show only instructions and edges.
    pub fn new() -> Self {
        Self::default()
    }

    /// Returns a picture of the functions that ran for `profile`, which must be one of `program`,
    /// with hot blocks coloured and edges weighted. The hottest function comes first. Those that
    /// cannot be drawn are left out, and returned too.
    ///
    /// # Errors
    ///
    /// If the flat file is damaged, or an import cannot be linked.
    pub fn of_profile(
        program: &Program,
        profile: &Profile<'_>,
    ) -> Result<(Self, Vec<Omission>), Error> {
        let functions = program.linked_functions()?;
        let by_name: HashMap<_, _> = functions.iter().map(|it| (it.name(), it)).collect();
        let (mut picture, mut omitted, counts) = (Self::new(), Vec::new(), Counts::of(profile));
        for function in profile.functions.iter().filter_map(|called| by_name.get(called.name)) {
            let added = Cfg::new(function).map_err(Omission::NoGraph).and_then(|cfg| {
                picture.add_with(&cfg, counts.get(function.name())).map_err(Omission::TooLarge)
            });
            omitted.extend(added.err());
        }
        Ok((picture, omitted))
    }

    /// Shows `analysis` too, for the functions that are added from now on.
    pub fn show(mut self, analysis: Show) -> Self {
        self.show.push(analysis);
        self
    }

    /// Adds the graph of a function.
    ///
    /// # Errors
    ///
    /// If the function, or the picture with it, would be too large to read. The picture is then
    /// unchanged.
    pub fn add(&mut self, cfg: &Cfg<'_>) -> Result<(), TooLarge> {
        self.add_with(cfg, None)
    }

    /// Does as [`Picture::add`], with hot blocks coloured and edges weighted if the function ran for
    /// `profile`, which must be one of its program.
    ///
    /// # Errors
    ///
    /// As for [`Picture::add`].
    pub fn add_with_profile(
        &mut self,
        cfg: &Cfg<'_>,
        profile: &Profile<'_>,
    ) -> Result<(), TooLarge> {
        self.add_with(cfg, Counts::of(profile).get(cfg.function().name()))
    }

    fn add_with(&mut self, cfg: &Cfg<'_>, counts: Option<&Counts>) -> Result<(), TooLarge> {
        let blocks = cfg.blocks().len();
        let refusal = |excess| TooLarge { function: cfg.function().name().into(), blocks, excess };
        let mut builder = Builder { cfg, show: &self.show, counts, lines: 0 };
        let diagrams = builder.diagrams().map_err(refusal)?;
        // An empty function still takes room.
        let (blocks, lines) = (self.blocks + blocks.max(1), self.lines + builder.lines);
        Excess::TotalBlocks.check(blocks).and(Excess::TotalLines.check(lines)).map_err(refusal)?;
        let panels: Result<_, _> = diagrams.into_iter().map(Panel::new).collect();
        self.functions.push(panels.map_err(refusal)?);
        (self.blocks, self.lines) = (blocks, lines);
        self.has_counts |= counts.is_some();
        Ok(())
    }

    /// Writes the picture as an SVG document that needs no other file. Each block is a `g` element
    /// of the class `block`, whose `data-block` is its [number](super::Block::number).
    ///
    /// # Errors
    ///
    /// If `out` fails. It should have a buffer.
    pub fn write_svg(&self, out: &mut dyn Write) -> io::Result<()> {
        svg::write(out, &self.functions, &self.legend())
    }

    /// Writes the same blocks, edges, text and colours for Graphviz to lay out.
    ///
    /// # Errors
    ///
    /// If `out` fails. It should have a buffer.
    pub fn write_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        dot::write(out, &self.functions, &self.legend())
    }

    /// Explains the marks that the picture uses and does not label.
    fn legend(&self) -> Vec<&'static str> {
        let mut arrows = self.functions.iter().flatten().flat_map(|panel| &panel.diagram.arrows);
        let lines = [
            (arrows.any(|arrow| arrow.is_back_edge), "Dashed edges go back to a loop's header."),
            (self.has_counts, "×N: a block ran, or an edge was taken, N times."),
            (self.has_counts, "% and redness: a block's share of all instructions."),
        ];
        lines.into_iter().filter_map(|(is_used, line)| is_used.then_some(line)).collect()
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Picture").field("functions", &self.functions.len()).finish_non_exhaustive()
    }
}
