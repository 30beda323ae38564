//! What a picture shows, whether it is written as SVG or as DOT: text and colours, with no geometry.

use std::fmt;

/// A colour, as `0xRRGGBB`.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Colour(pub u32);

impl Colour {
    pub(crate) const WHITE: Self = Self(0xFFFFFF);
    pub(crate) const INK: Self = Self(0x1F2328);
    /// The text of annotations and of unreachable blocks.
    pub(crate) const GREY: Self = Self(0x59636E);
    pub(crate) const FRAME: Self = Self(0xD1D9E0);

    /// Returns the colour that lies `share`, from 0 to 1, of the way to `other`.
    pub(crate) fn towards(self, other: Self, share: f64) -> Self {
        let (from, to) = (self.0.to_be_bytes(), other.0.to_be_bytes());
        let mix = |at: usize| f64::from(from[at]) * (1.0 - share) + f64::from(to[at]) * share;
        Self(u32::from_be_bytes(std::array::from_fn(|at| mix(at).round() as u8)))
    }
}

impl fmt::Display for Colour {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{:06x}", self.0)
    }
}

/// One graph under a title. All strings are single lines from [`wrap`](super::text::wrap).
pub(super) struct Diagram {
    pub title: Vec<String>,
    pub nodes: Vec<Node>,
    pub arrows: Vec<Arrow>,
}

pub(super) struct Node {
    /// The number of the block that it stands for.
    pub block: usize,
    pub name: Vec<String>,
    /// A remark to the right of the name, such as `unreachable`. It may be empty.
    pub tag: String,
    /// What stands below the name, with a rule above each. None is empty.
    pub sections: Vec<Section>,
    pub paint: Paint,
}

pub(super) struct Section {
    pub lines: Vec<String>,
    /// Whether these are the results of analyses, and not instructions.
    pub is_annotation: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Paint {
    pub heading: Colour,
    pub body: Colour,
    pub border: Colour,
    pub text: Colour,
}

impl Paint {
    pub(crate) fn text_of(self, section: &Section) -> Colour {
        if section.is_annotation && self.text == Colour::INK { Colour(0x0A4A9E) } else { self.text }
    }
}

pub(super) struct Arrow {
    pub from: usize,
    pub to: usize,
    /// It may be empty.
    pub label: String,
    pub colour: Colour,
    pub label_colour: Colour,
    pub width: f64,
    pub is_back_edge: bool,
}
