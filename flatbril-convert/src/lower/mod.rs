//! Deriving the code arrays from the source arrays.

use flatbril_format::{Error, File};

/// Returns a copy of `file` with code arrays of this build's version.
pub fn lower(file: &File<'_>) -> Result<Vec<u8>, Error> {
    flatbril_format::with_code(file, &vec![Vec::new(); file.directory().len()])
}
