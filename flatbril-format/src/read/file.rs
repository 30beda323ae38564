//! The view of a whole file: its header and directory.

use std::cmp::Ordering;

use zerocopy::FromBytes;

use crate::code::CODE_VERSION;
use crate::ids::optional;
use crate::layout::{DirectoryEntry, FORMAT_VERSION, Header, MAGIC, checksum, padded};
use crate::{Error, Function, FunctionId};

/// A flat file whose header is sound. Each function is checked when it is asked for.
#[derive(Clone, Copy, Debug)]
pub struct File<'file> {
    bytes: &'file [u8],
    header: &'file Header,
    directory: &'file [DirectoryEntry],
}

impl<'file> File<'file> {
    /// Returns whether `bytes` are meant as a flat file, even one that is cut short or has one
    /// wrong byte in its magic number.
    pub fn is_flat(bytes: &[u8]) -> bool {
        let matching = bytes.iter().zip(&MAGIC).filter(|(found, magic)| found == magic).count();
        matching >= bytes.len().clamp(1, MAGIC.len() - 1)
    }

    /// Reads and checks the header.
    pub fn parse(bytes: &'file [u8]) -> Result<Self, Error> {
        if !Self::is_flat(bytes) {
            return Err(Error::NotFlat);
        }
        let damaged = |cause| Error::Damaged { offset: 0, cause };
        let found = bytes.len();
        let (header, rest) =
            Header::ref_from_prefix(bytes).map_err(|_| Error::NoHeader { found })?;
        if header.magic != MAGIC {
            return Err(damaged("the magic number is wrong"));
        }
        // A later version may lay out the rest of its header differently.
        if header.format_version.get() > FORMAT_VERSION {
            return Err(Error::Newer(header.format_version.get()));
        }
        if header.checksum.get() != header.expected_checksum() {
            return Err(damaged("the header does not match its checksum"));
        }
        let expected = header.length.get() as usize;
        if expected != found {
            return Err(Error::Length { expected, found });
        }
        let count = header.functions.get() as usize;
        let (directory, _) = <[DirectoryEntry]>::ref_from_prefix_with_elems(rest, count)
            .map_err(|_| damaged("the directory is longer than the file"))?;
        let file = Self { bytes, header, directory };
        let sound = header.format_version.get() == FORMAT_VERSION
            && header.flags.get() <= Header::HAS_IMPORTS
            && header.defined.get() <= header.functions.get()
            && file.entry().is_none_or(|entry| file.defines(entry));
        sound.then_some(file).ok_or(damaged("a field of the header is out of range"))
    }

    /// Returns the whole file.
    pub fn bytes(&self) -> &'file [u8] {
        self.bytes
    }

    /// Returns the header.
    pub fn header(&self) -> &'file Header {
        self.header
    }

    /// Returns the directory, whose entries are not yet checked.
    pub fn directory(&self) -> &'file [DirectoryEntry] {
        self.directory
    }

    /// Returns the first function named `main`.
    pub fn entry(&self) -> Option<FunctionId> {
        optional(self.header.entry)
    }

    /// Returns whether the program has imports that are not linked.
    pub fn has_imports(&self) -> bool {
        self.header.flags.get() & Header::HAS_IMPORTS != 0
    }

    /// Returns whether the bytecode is of the version that this build runs.
    pub fn has_current_code(&self) -> bool {
        self.header.code_version.get() & !Header::HAS_PHIS == CODE_VERSION
    }

    /// Returns whether a function may have a `phi`, without reading any. A forged file can lie.
    pub fn may_have_phis(&self) -> bool {
        self.header.code_version.get() != CODE_VERSION
    }

    /// Returns whether `id` has a body, and is not just a name that the program mentions.
    #[inline]
    pub fn defines(&self, id: FunctionId) -> bool {
        id.0 < self.header.defined.get()
    }

    /// Returns the functions that the program defines, in source order, checking each in turn.
    pub fn functions(
        &self,
    ) -> impl ExactSizeIterator<Item = Result<Function<'file>, Error>> + use<'file> {
        let file = *self;
        (0..self.header.defined.get()).map(move |id| file.function(FunctionId(id)))
    }

    /// Checks the record of function `id` against its checksum, and verifies it.
    ///
    /// # Panics
    ///
    /// If `id` is not in the directory. Every id that a view returns is.
    pub fn function(&self, id: FunctionId) -> Result<Function<'file>, Error> {
        let record = self.intact_record(id)?;
        Function::parse(id, record, self.directory.len()).map_err(|cause| self.damaged(id, cause))
    }

    pub(super) fn intact_record(&self, id: FunctionId) -> Result<&'file [u8], Error> {
        let record = self.record(id)?;
        if checksum(record, id.0) != self.directory[id.index()].checksum.get() {
            return Err(self.damaged(id, "the record does not match its checksum"));
        }
        Ok(record)
    }

    pub(crate) fn record(&self, id: FunctionId) -> Result<&'file [u8], Error> {
        if self.directory[id.index()].offset.get() as usize != self.end_of_records(id.index()) {
            return Err(self.damaged(id, "the record does not follow the one before"));
        }
        let record = self.claimed_record(id);
        let record = record.ok_or_else(|| self.damaged(id, "the record lies outside the file"))?;
        if !self.is_in_order(id) {
            return Err(self.damaged(id, "the directory is out of order, or its records overlap"));
        }
        Ok(record)
    }

    /// Returns the bytes that the directory points to, with no check of them.
    pub(super) fn claimed_record(&self, id: FunctionId) -> Option<&'file [u8]> {
        let entry = self.directory[id.index()];
        self.bytes.get(entry.offset.get() as usize..)?.get(..entry.length.get() as usize)
    }

    /// Returns whether record `id` is correctly ordered against each entry that a binary search
    /// for it visits. The searches for two ids diverge at some entry that lies between them, so two
    /// records that pass cannot overlap. Overlap would let a small file cost unbounded work.
    fn is_in_order(&self, id: FunctionId) -> bool {
        let precedes = |first: usize, second: usize| {
            let (first, second) = (self.directory[first], self.directory[second]);
            u64::from(first.offset.get()) + u64::from(first.length.get())
                <= second.offset.get().into()
        };
        let (id, mut range) = (id.index(), 0..self.directory.len());
        loop {
            let middle = range.start.midpoint(range.end);
            match id.cmp(&middle) {
                Ordering::Less if precedes(id, middle) => range.end = middle,
                Ordering::Greater if precedes(middle, id) => range.start = middle + 1,
                order => return order.is_eq(),
            }
        }
    }

    /// Returns where the first `count` records end, as the directory has it.
    fn end_of_records(&self, count: usize) -> usize {
        let (start, length) = match self.directory[..count].last() {
            Some(last) => (last.offset.get() as usize, last.length.get() as usize),
            None => (self.header.extra_offset(), padded(self.header.extra_length.get() as usize)),
        };
        start.saturating_add(length)
    }

    /// Returns the error which says that `cause` is wrong with function `id`.
    pub fn damaged(&self, id: FunctionId, cause: &'static str) -> Error {
        let offset = self.directory[id.index()].offset.get() as usize;
        Error::Function { id, offset, cause }
    }

    /// Returns the program's keys other than `functions`, as a JSON object.
    pub fn extra(&self) -> Result<Option<&'file str>, Error> {
        let length = self.header.extra_length.get() as usize;
        let tail = self.bytes.get(self.header.extra_offset()..);
        let text = tail
            .and_then(|tail| tail.get(..length))
            .filter(|bytes| checksum(bytes, 0) == self.header.extra_checksum.get())
            .and_then(|bytes| str::from_utf8(bytes).ok())
            .ok_or_else(|| self.damaged_extra())?;
        Ok(Some(text).filter(|text| !text.is_empty()))
    }

    /// Returns the error which says that the program's extra keys are damaged.
    pub fn damaged_extra(&self) -> Error {
        let cause = "the imports and other top-level keys are unreadable";
        Error::Damaged { offset: self.header.extra_offset(), cause }
    }

    /// Checks every byte of the file.
    pub fn verify(&self) -> Result<(), Error> {
        let extra_end = self.header.extra_offset() + self.extra()?.map_or(0, str::len);
        for offset in [size_of::<Header>() + size_of_val(self.directory), extra_end] {
            let padding = self.bytes.get(offset..padded(offset));
            if padding.is_none_or(|padding| padding.iter().any(|&byte| byte != 0)) {
                return Err(Error::Damaged { offset, cause: "the padding is not zero" });
            }
        }
        for id in (0..self.header.functions.get()).map(FunctionId) {
            self.code(&self.function(id)?)?;
        }
        let offset = self.end_of_records(self.directory.len());
        if offset != self.bytes.len() {
            return Err(Error::Damaged { offset, cause: "bytes follow the last function" });
        }
        Ok(())
    }
}
