//! Putting the header, the directory and the records together.

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use crate::code::CODE_VERSION;
use crate::layout::{
    Contents, DirectoryEntry, FORMAT_VERSION, General, Header, MAGIC, NONE, Node, checksum, padded,
};
use crate::{Error, File, FunctionId, Opcode};

/// What a file holds besides its records.
pub(super) struct Outline<'a> {
    pub functions: usize,
    pub defined: usize,
    pub entry: u32,
    pub extra: Option<&'a str>,
    pub has_imports: bool,
    /// About how long the records are together.
    pub record_bytes: usize,
}

pub(super) fn append_padded(out: &mut Vec<u8>, bytes: &[u8]) {
    out.extend_from_slice(bytes);
    out.resize(padded(out.len()), 0);
}

/// Returns a file whose records `append_record` writes, in order.
pub(super) fn assemble(
    outline: &Outline<'_>,
    mut append_record: impl FnMut(FunctionId, &mut Vec<u8>) -> Result<(), Error>,
) -> Result<Vec<u8>, Error> {
    let narrow = |number: usize| u32::try_from(number).map_err(|_| Error::TooLarge);
    let extra = outline.extra.unwrap_or_default().as_bytes();
    let mut header = Header {
        magic: MAGIC,
        format_version: FORMAT_VERSION.into(),
        code_version: CODE_VERSION.into(),
        functions: narrow(outline.functions)?.into(),
        defined: narrow(outline.defined)?.into(),
        entry: outline.entry.into(),
        flags: if outline.has_imports { Header::HAS_IMPORTS } else { 0 }.into(),
        extra_length: narrow(extra.len())?.into(),
        ..Header::new_zeroed()
    };
    let mut out =
        Vec::with_capacity(header.extra_offset() + padded(extra.len()) + outline.record_bytes);
    out.resize(header.extra_offset(), 0);
    append_padded(&mut out, extra);
    let mut directory = Vec::with_capacity(outline.functions);
    for id in (0..header.functions.get()).map(FunctionId) {
        let offset = out.len();
        append_record(id, &mut out)?;
        narrow(out.len())?;
        if has_phi(&out[offset..]) {
            header.code_version.set(CODE_VERSION | Header::HAS_PHIS);
        }
        directory.push(DirectoryEntry {
            offset: narrow(offset)?.into(),
            length: narrow(out.len() - offset)?.into(),
            ..DirectoryEntry::new_zeroed()
        });
    }
    header.length.set(narrow(out.len())?);
    let front = [header.as_bytes(), directory.as_bytes()].concat();
    out[..front.len()].copy_from_slice(&front);
    repair_checksums(&mut out);
    Ok(out)
}

/// Returns whether the function in `record` has a `phi`.
fn has_phi(record: &[u8]) -> bool {
    let Ok((contents, arrays)) = Contents::ref_from_prefix(record) else { return false };
    let has_phi = |array, count: u32, size| {
        let bytes = arrays.get(contents.offset_of(array) as usize..).unwrap_or_default();
        // The opcode is the first byte of an instruction in either form.
        bytes.iter().step_by(size).take(count as usize).any(|&code| code == Opcode::Phi as u8)
    };
    has_phi("nodes", contents.nodes.get(), size_of::<Node>())
        || has_phi("generals", contents.generals.get(), size_of::<General>())
}

/// Sets every checksum that can be found in `bytes` to the right value, whatever else is wrong.
pub fn repair_checksums(bytes: &mut [u8]) {
    let sum = |bytes: &[u8], offset: usize, length: u32, seed| {
        let part = bytes.get(offset..).and_then(|tail| tail.get(..length as usize));
        checksum(part.unwrap_or_default(), seed).into()
    };
    let Ok((mut header, _)) = Header::read_from_prefix(bytes) else { return };
    for id in 0..header.functions.get() {
        let at = size_of::<Header>() + id as usize * size_of::<DirectoryEntry>();
        let Ok((mut entry, _)) = DirectoryEntry::read_from_prefix(&bytes[at..]) else { break };
        entry.checksum = sum(bytes, entry.offset.get() as usize, entry.length.get(), id);
        bytes[at..][..size_of_val(&entry)].copy_from_slice(entry.as_bytes());
    }
    header.extra_checksum = sum(bytes, header.extra_offset(), header.extra_length.get(), 0);
    header.checksum.set(header.expected_checksum());
    bytes[..size_of_val(&header)].copy_from_slice(header.as_bytes());
}

/// Returns a copy of `file` in which each function has its entry of `codes` as its bytecode.
/// The copy has fresh checksums, so the caller must have verified every function.
pub fn with_code(file: &File<'_>, codes: &[Vec<u8>]) -> Result<Vec<u8>, Error> {
    let outline = Outline {
        functions: file.directory().len(),
        defined: file.functions().len(),
        entry: file.entry().map_or(NONE, |id| id.0),
        extra: file.extra()?,
        has_imports: file.has_imports(),
        record_bytes: file.bytes().len()
            + codes.iter().map(|code| padded(code.len())).sum::<usize>(),
    };
    assemble(&outline, |id, out| {
        let unverified = || file.damaged(id, "the arrays do not fill the record");
        let (mut contents, arrays) =
            Contents::read_from_prefix(file.record(id)?).map_err(|_| unverified())?;
        let old_code = padded(contents.code_bytes.get() as usize);
        let source_length = arrays.len().checked_sub(old_code).ok_or_else(unverified)?;
        let code = &codes[id.index()];
        contents.code_bytes.set(code.len() as u32);
        out.extend_from_slice(contents.as_bytes());
        out.extend_from_slice(&arrays[..source_length]);
        append_padded(out, code);
        Ok(())
    })
}
