//! Interning names as dense numbers.

use std::hash::{BuildHasher, Hasher};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::LONG_STRING;

/// Numbers strings in the order in which they are first seen.
#[derive(Default)]
pub(super) struct Names {
    /// The strings, one after the other.
    pub bytes: Vec<u8>,
    /// Where each string ends.
    pub ends: Vec<usize>,
    /// The number of each long string by its address and length, if addresses are stable.
    pub by_address: Option<HashMap<(usize, usize), u32>>,
    table: HashTable<Entry>,
    state: RandomState,
}

/// The hash is stored so that growing the table does not hash the strings again.
struct Entry {
    hash: u32,
    number: u32,
}

/// The table uses both ends of a 64-bit hash.
#[inline]
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

#[inline]
fn string<'a>(bytes: &'a [u8], ends: &[usize], number: u32) -> &'a [u8] {
    let start = number.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &bytes[start..ends[number as usize]]
}

impl Names {
    pub(crate) fn copying() -> Self {
        Self { by_address: Some(HashMap::default()), ..Self::default() }
    }

    /// Returns the number of `name`, giving it the next one if it is new.
    #[inline]
    pub(crate) fn number(&mut self, name: &str) -> u32 {
        if name.len() > LONG_STRING { self.number_long(name) } else { self.look_up(name) }
    }

    #[cold]
    fn number_long(&mut self, name: &str) -> u32 {
        let Some(mut known) = self.by_address.take() else { return self.look_up(name) };
        let address = (name.as_ptr().addr(), name.len());
        let number = *known.entry(address).or_insert_with(|| self.look_up(name));
        self.by_address = Some(known);
        number
    }

    #[inline]
    fn look_up(&mut self, name: &str) -> u32 {
        let Self { bytes, ends, table, state, .. } = self;
        let name = name.as_bytes();
        let mut hasher = state.build_hasher();
        hasher.write(name);
        let hash = hasher.finish() as u32;
        let is_same =
            |entry: &Entry| entry.hash == hash && string(bytes, ends, entry.number) == name;
        if let Some(entry) = table.find(widen(hash), is_same) {
            return entry.number;
        }
        let number = ends.len() as u32;
        bytes.extend_from_slice(name);
        ends.push(bytes.len());
        table.insert_unique(widen(hash), Entry { hash, number }, |entry| widen(entry.hash));
        number
    }

    /// Gives `name` a new number that [`Self::number`] never returns, even for an equal string.
    pub(crate) fn add_distinct(&mut self, name: &str) -> u32 {
        self.bytes.extend_from_slice(name.as_bytes());
        self.ends.push(self.bytes.len());
        self.ends.len() as u32 - 1
    }

    pub(crate) fn get(&self, number: u32) -> &[u8] {
        string(&self.bytes, &self.ends, number)
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn clear(&mut self) {
        // Clearing costs as much as the table is large, and one huge function must not make
        // every later one pay for it.
        if self.table.capacity() > 8 * self.len().max(128) {
            self.table = HashTable::new();
        }
        if let Some(known) = &mut self.by_address {
            *known = HashMap::default();
        }
        self.table.clear();
        self.bytes.clear();
        self.ends.clear();
    }
}
