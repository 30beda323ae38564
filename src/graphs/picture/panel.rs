//! Measuring a diagram's text, and laying the diagram out.

use super::diagram::{Diagram, Node};
use super::error::Excess;
use crate::graphs::layout::{Layout, Link, Size, lay_out};
use crate::svg_text::columns;

pub(super) const FONT_SIZE: i32 = 12;
pub(super) const LINE_HEIGHT: i32 = 16;
/// The space between the text of a node and its sides, and above and below each of its parts.
pub(super) const PADDING: Size = Size { width: 8, height: 3 };

/// A diagram with its layout.
pub(super) struct Panel {
    pub diagram: Diagram,
    pub layout: Layout,
}

impl Panel {
    pub(crate) fn new(diagram: Diagram) -> Result<Self, Excess> {
        let sizes: Vec<_> = diagram.nodes.iter().map(size).collect();
        let links = diagram.arrows.iter();
        let links: Vec<_> = links
            .map(|it| Link { from: it.from, to: it.to, label_width: text_width(&it.label) })
            .collect();
        let layout = lay_out(&sizes, &links, Excess::Crossings.limit()).ok_or(Excess::Crossings)?;
        Ok(Self { diagram, layout })
    }
}

/// Returns the width of `text` in the usual monospace fonts, whose columns are 0.6 em wide.
pub(super) fn text_width(text: &str) -> i32 {
    (columns(text) as i32 * FONT_SIZE * 6 + 5) / 10
}

pub(super) fn widest(lines: &[String]) -> i32 {
    lines.iter().map(|line| text_width(line)).max().unwrap_or(0)
}

/// Returns the height of the part of a node that has these `lines`.
pub(super) fn part_height(lines: &[String]) -> i32 {
    lines.len() as i32 * LINE_HEIGHT + 2 * PADDING.height
}

fn size(node: &Node) -> Size {
    let tag = if node.tag.is_empty() { 0 } else { 2 * PADDING.width + text_width(&node.tag) };
    let sections = node.sections.iter().map(|section| &section.lines);
    let width = sections.clone().map(|it| widest(it)).fold(widest(&node.name) + tag, i32::max);
    let height = part_height(&node.name) + sections.map(|it| part_height(it)).sum::<i32>();
    Size { width: width + 2 * PADDING.width, height }
}
