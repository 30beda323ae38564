//! The contents of an input, mapped or read.

#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;

use memmap2::{Mmap, MmapOptions};

/// The most bytes to read from a stream, which may have no end.
const LONGEST_STREAM: u64 = 4 << 30;

pub(crate) enum Bytes {
    Mapped(Mmap),
    Owned(Vec<u8>),
}

impl Bytes {
    /// Returns the contents of `file`, which has just been opened, mapped if that is possible.
    ///
    /// # Safety
    ///
    /// Nobody changes or truncates the file while the bytes live.
    pub(crate) unsafe fn map(file: &File) -> io::Result<Self> {
        let Some(length) = length_of(file) else { return Self::read(file) };
        // SAFETY: the caller's promise is the one that a mapping needs.
        match unsafe { MmapOptions::new().len(length).map(file) } {
            Ok(mapping) => Ok(Self::Mapped(mapping)),
            // Where there is no room for a mapping, there is none for a copy.
            Err(error) if error.kind() == io::ErrorKind::OutOfMemory => Err(error.kind().into()),
            Err(_) => Self::read(file),
        }
    }

    /// Returns `file` from its current offset, since another process may have read a part.
    ///
    /// # Safety
    ///
    /// As for [`Self::map`].
    #[cfg(any(unix, windows))]
    pub(crate) unsafe fn map_rest(mut file: &File) -> io::Result<Self> {
        match io::Seek::stream_position(&mut file) {
            // SAFETY: the caller's promise is passed on.
            Ok(0) => unsafe { Self::map(file) },
            _ => Self::read(file),
        }
    }

    /// Returns a copy of the rest of `file`.
    pub(crate) fn read(file: &File) -> io::Result<Self> {
        let length = length_of(file).unwrap_or_default();
        let too_long = LONGEST_STREAM.max(length as u64 + 1);
        let mut bytes = Vec::new();
        // Both report refused memory as an error, and do not abort.
        bytes.try_reserve_exact(length)?;
        let mut rest = file.take(too_long);
        while let Err(error) = rest.read_to_end(&mut bytes) {
            // Another process may have made a pipe non-blocking.
            if error.kind() != io::ErrorKind::WouldBlock {
                return Err(error);
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
        if bytes.len() as u64 == too_long {
            let message = "input is too large: a stream holds less than 4 GiB";
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, message));
        }
        // Under a cap on address space, the spare capacity would be missing for the conversion.
        bytes.shrink_to_fit();
        Ok(Self::Owned(bytes))
    }
}

/// Returns the length of `file`, if it is a regular file and is not empty.
fn length_of(file: &File) -> Option<usize> {
    let metadata = file.metadata().ok().filter(|metadata| metadata.is_file())?;
    usize::try_from(metadata.len()).ok().filter(|&length| length > 0)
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
