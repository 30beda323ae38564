//! The contents of an input, mapped where that is possible and read where it is not.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::ops::Deref;

use memmap2::{Mmap, MmapOptions};

/// The most bytes to read from a stream, which may have no end.
const LONGEST_STREAM: u64 = 4 << 30;

pub(crate) enum Bytes {
    Mapped(Mmap),
    Owned(Vec<u8>),
}

impl Bytes {
    /// Returns the contents of `file`, which has just been opened.
    pub fn of_file(file: &File) -> io::Result<Self> {
        match Self::map(file) {
            Some(Ok(mapping)) => Ok(Self::Mapped(mapping)),
            // Where there is no room for a mapping, there is none for a copy.
            Some(Err(error)) if error.kind() == io::ErrorKind::OutOfMemory => {
                Err(error.kind().into())
            }
            _ => Self::read(file),
        }
    }

    /// Returns the rest of `file`, of which another process may have read a part.
    pub fn of_stream(mut file: &File) -> io::Result<Self> {
        match file.stream_position() {
            Ok(0) => Self::of_file(file),
            _ => Self::read(file),
        }
    }

    #[allow(unsafe_code)]
    fn map(file: &File) -> Option<io::Result<Mmap>> {
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file())?;
        let length = usize::try_from(metadata.len()).ok().filter(|&length| length > 0)?;
        // SAFETY: The mapping is sound while nobody changes the file in place. No program can
        // enforce that, so `Program::open` asks it of its caller, and flatbril's own commands
        // replace a file by renaming.
        Some(unsafe { MmapOptions::new().len(length).map(file) })
    }

    fn read(file: &File) -> io::Result<Self> {
        let mut bytes = Vec::new();
        // `read_to_end` reports refused memory as an error, and does not abort.
        if file.take(LONGEST_STREAM).read_to_end(&mut bytes)? as u64 == LONGEST_STREAM {
            let message = "input is too large: a stream holds less than 4 GiB";
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        // Under a cap on address space, the spare capacity would be missing for the conversion.
        bytes.shrink_to_fit();
        Ok(Self::Owned(bytes))
    }
}

impl Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(mapping) => mapping,
            Self::Owned(bytes) => bytes,
        }
    }
}
