//! What the source says besides its meaning, kept so that it can be written back.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use flatbril_format::Location;

use super::name::Name;
use super::types::Type;

/// What a program, function, parameter or instruction has besides the fields that can be edited:
/// its position, imports, and keys that Bril does not define. It is written back as it was read.
///
/// Comparing two instructions ignores all of this, but for the name of an unknown opcode.
#[derive(Clone, Debug, Default)]
pub struct Extra(Option<Arc<Kept>>);

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Kept {
    pub location: Location<'static>,
    /// A JSON object of the keys that have no field, or whose JSON their field cannot hold exactly.
    pub keys: Option<Name>,
    /// The type that was read with `keys`. Their `type` holds only while the field is still this.
    pub ty: Option<Type>,
    pub unknown_op: Option<Name>,
    /// Whether `args`, `funcs` and `labels` were written although they were empty.
    pub empty_lists: [bool; 3],
    /// Whether the instruction shared one JSON object with the label above it.
    pub joins_label: bool,
    /// Whether the JSON object had neither an opcode nor a label.
    pub is_blank: bool,
    /// Whether the program has imports that are not linked.
    pub has_imports: bool,
}

impl Extra {
    pub(super) fn new(kept: Kept) -> Self {
        Self((kept != Kept::default()).then(|| kept.into()))
    }

    pub(super) fn kept(&self) -> Option<&Kept> {
        self.0.as_deref()
    }

    pub(super) fn unknown_op(&self) -> Option<&Name> {
        self.kept()?.unknown_op.as_ref()
    }

    /// Returns the row and the column in the source, each from 1, if the program records them.
    pub fn position(&self) -> Option<(u32, u32)> {
        self.kept()?.location.start.map(|start| (start.row, start.col))
    }

    /// Returns the position alone, for an instruction that takes the place of this one's.
    pub fn only_position(&self) -> Self {
        let location = self.kept().map(|kept| kept.location.clone()).unwrap_or_default();
        Self::new(Kept { location, ..Kept::default() })
    }

    /// Returns the keys that have no field, as a JSON object.
    pub fn keys(&self) -> Option<&str> {
        self.kept()?.keys.as_deref()
    }
}

impl PartialEq for Extra {
    fn eq(&self, other: &Self) -> bool {
        self.unknown_op() == other.unknown_op()
    }
}

impl Eq for Extra {}

impl Hash for Extra {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.unknown_op().hash(state);
    }
}
