//! Writing a picture as SVG.

use std::io::{self, Write};

use super::diagram::{Arrow, Colour, Node};
use super::panel::{FONT_SIZE, LINE_HEIGHT, PADDING, Panel, part_height, text_width, widest};
use super::text::wrap;
use crate::graphs::layout::{LABEL_INDENT, Point, Rect, Size};
use crate::svg_text::Xml;

const FONTS: &str =
    "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', 'Liberation Mono', monospace";
/// The space round the picture, between panels, and inside their frames.
const MARGIN: i32 = 14;
/// Functions stand side by side up to this width.
const PAGE_WIDTH: i32 = 1400;
const CORNER_RADIUS: i32 = 7;
/// The distance from the top of a line of text to its baseline.
const BASELINE: i32 = 12;

/// Writes the panels of each of `functions` side by side, under the lines of `legend`.
pub(super) fn write(
    out: &mut dyn Write,
    functions: &[Vec<Panel>],
    legend: &[&str],
) -> io::Result<()> {
    let legend: Vec<_> = legend.iter().flat_map(|it| wrap(it)).collect();
    let (frames, Size { width, height }) = arrange(functions, &legend);
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="{FONTS}" font-size="{FONT_SIZE}" xml:space="preserve">"#
    )?;
    writeln!(
        out,
        "<style>text {{ white-space: pre; font-variant-ligatures: none }} .edge:hover path {{ stroke-width: 6 }}</style>"
    )?;
    writeln!(out, r#"<rect width="{width}" height="{height}" fill="{}"/>"#, Colour::WHITE)?;
    write_lines(out, &legend, Point { x: MARGIN, y: MARGIN }, Colour::GREY, false)?;
    for (panel, frame) in functions.iter().flatten().zip(frames) {
        write_panel(out, panel, frame)?;
    }
    writeln!(out, "</svg>")
}

/// Returns the frame of each panel, and the size of the picture.
fn arrange(functions: &[Vec<Panel>], legend: &[String]) -> (Vec<Rect>, Size) {
    let size = |Panel { diagram, layout }: &Panel| Size {
        width: layout.size.width.max(widest(&diagram.title)) + 2 * MARGIN,
        height: diagram.title.len() as i32 * LINE_HEIGHT + layout.size.height + 3 * MARGIN,
    };
    let top = MARGIN + if legend.is_empty() { 0 } else { part_height(legend) };
    let mut whole = Size { width: widest(legend) + 2 * MARGIN, height: top };
    let (mut frames, mut x, mut y) = (Vec::new(), MARGIN, top);
    for panels in functions {
        let width: i32 = panels.iter().map(|panel| size(panel).width + MARGIN).sum();
        if x + width > PAGE_WIDTH.max(whole.width) {
            (x, y) = (MARGIN, whole.height);
        }
        for Size { width, height } in panels.iter().map(size) {
            frames.push(Rect { x, y, width, height });
            x += width + MARGIN;
            whole =
                Size { width: whole.width.max(x), height: whole.height.max(y + height + MARGIN) };
        }
    }
    (frames, whole)
}

fn write_panel(
    out: &mut dyn Write,
    Panel { diagram, layout }: &Panel,
    frame: Rect,
) -> io::Result<()> {
    writeln!(out, r#"<g class="graph">"#)?;
    write_rect(out, frame, &format!(r#"rx="6" fill="none" stroke="{}""#, Colour::FRAME))?;
    let corner = Point { x: frame.x + MARGIN, y: frame.y + MARGIN };
    write_lines(out, &diagram.title, corner, Colour::INK, true)?;
    let x = frame.x + (frame.width - layout.size.width) / 2;
    let y = frame.y + frame.height - MARGIN - layout.size.height;
    for (arrow, path) in diagram.arrows.iter().zip(&layout.paths) {
        let path: Vec<_> = path.iter().map(|it| Point { x: x + it.x, y: y + it.y }).collect();
        let ends = [arrow.from, arrow.to].map(|node| diagram.nodes[node].name[0].as_str());
        write_arrow(out, arrow, &path, ends)?;
    }
    for (node, &rect) in diagram.nodes.iter().zip(&layout.nodes) {
        write_node(out, node, Rect { x: x + rect.x, y: y + rect.y, ..rect })?;
    }
    writeln!(out, "</g>")
}

fn write_node(out: &mut dyn Write, node: &Node, rect: Rect) -> io::Result<()> {
    let (paint, right) = (node.paint, rect.x + rect.width);
    let text_at = |y| Point { x: rect.x + PADDING.width, y: y + PADDING.height };
    let heading = Rect { height: part_height(&node.name), ..rect };
    writeln!(out, r#"<g class="block" data-block="{}">"#, node.block)?;
    write_rect(out, rect, &format!(r#"fill="{}" stroke="{}""#, paint.body, paint.border))?;
    write_rect(out, heading, &format!(r#"fill="{}" stroke="{}""#, paint.heading, paint.border))?;
    write_lines(out, &node.name, text_at(rect.y), paint.text, true)?;
    let tag_at = Point { x: right - PADDING.width - text_width(&node.tag), ..text_at(rect.y) };
    write_text(out, &node.tag, tag_at, paint.text, false)?;
    let mut y = rect.y + heading.height;
    for (index, section) in node.sections.iter().enumerate() {
        if index > 0 {
            let (left, colour) = (rect.x, paint.border.towards(paint.body, 0.7));
            writeln!(
                out,
                r#"<line x1="{left}" y1="{y}" x2="{right}" y2="{y}" stroke="{colour}"/>"#
            )?;
        }
        write_lines(out, &section.lines, text_at(y), paint.text_of(section), false)?;
        y += part_height(&section.lines);
    }
    writeln!(out, "</g>")
}

fn write_arrow(
    out: &mut dyn Write,
    arrow: &Arrow,
    path: &[Point],
    ends: [&str; 2],
) -> io::Result<()> {
    let (&Arrow { colour, width, .. }, start, tip) = (arrow, path[0], path[path.len() - 1]);
    let (half, base) = (3 + (width * 0.8) as i32, tip.y - 8 - (width * 0.6) as i32);
    let class = if arrow.is_back_edge { "edge back" } else { "edge" };
    writeln!(out, r#"<g class="{class}"><title>{} → {}</title>"#, Xml(ends[0]), Xml(ends[1]))?;
    write!(out, r#"<path d="M{} {}"#, start.x, start.y)?;
    for corner in path.windows(3) {
        let [before, after] = [corner[0], corner[2]].map(|other| towards(corner[1], other));
        let Point { x, y } = corner[1];
        write!(out, "L{} {}Q{x} {y} {} {}", before.x, before.y, after.x, after.y)?;
    }
    write!(out, r#"V{base}" fill="none" stroke="{colour}" stroke-width="{width:.1}""#)?;
    writeln!(out, "{}/>", if arrow.is_back_edge { r#" stroke-dasharray="9 4""# } else { "" })?;
    let Point { x, y } = tip;
    writeln!(
        out,
        r#"<polygon points="{x},{y} {},{base} {},{base}" fill="{colour}"/>"#,
        x - half,
        x + half
    )?;
    let label_at = Point { x: start.x + LABEL_INDENT, y: start.y + 1 };
    write_text(out, &arrow.label, label_at, arrow.label_colour, false)?;
    writeln!(out, "</g>")
}

/// Returns where the rounding of `corner` ends, on the segment that leads to `other`.
fn towards(corner: Point, other: Point) -> Point {
    let step = |from: i32, to: i32| from + ((to - from) / 2).clamp(-CORNER_RADIUS, CORNER_RADIUS);
    Point { x: step(corner.x, other.x), y: step(corner.y, other.y) }
}

fn write_rect(out: &mut dyn Write, rect: Rect, attributes: &str) -> io::Result<()> {
    let Rect { x, y, width, height } = rect;
    writeln!(out, r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" {attributes}/>"#)
}

fn write_lines(
    out: &mut dyn Write,
    lines: &[String],
    at: Point,
    colour: Colour,
    is_bold: bool,
) -> io::Result<()> {
    (0..).zip(lines).try_for_each(|(row, line)| {
        write_text(out, line, Point { y: at.y + row * LINE_HEIGHT, ..at }, colour, is_bold)
    })
}

/// Writes `line` with its top left corner `at`. We cannot know the viewer's fonts, so `textLength`
/// makes the viewer fit the line to the width that the layout has reserved.
fn write_text(
    out: &mut dyn Write,
    line: &str,
    at: Point,
    colour: Colour,
    is_bold: bool,
) -> io::Result<()> {
    let text = line.trim_matches(' ');
    if text.is_empty() {
        return Ok(());
    }
    let indent = text_width(&line[..line.len() - line.trim_start_matches(' ').len()]);
    let (x, y, length) = (at.x + indent, at.y + BASELINE, text_width(text));
    let weight = if is_bold { r#" font-weight="bold""# } else { "" };
    writeln!(
        out,
        r#"<text x="{x}" y="{y}" textLength="{length}" lengthAdjust="spacingAndGlyphs" fill="{colour}"{weight}>{}</text>"#,
        Xml(text)
    )
}
