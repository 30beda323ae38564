//! Dense numbers for names.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

/// Numbers strings in the order in which they are first seen.
#[derive(Default)]
pub(super) struct Names {
    /// The strings, one after the other.
    pub bytes: Vec<u8>,
    /// Where each string ends.
    pub ends: Vec<usize>,
    table: HashTable<u32>,
    state: RandomState,
}

#[inline]
fn string<'a>(bytes: &'a [u8], ends: &[usize], number: u32) -> &'a [u8] {
    let start = number.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &bytes[start..ends[number as usize]]
}

impl Names {
    /// Returns the number of `name`, giving it the next one if it is new.
    #[inline]
    pub fn number(&mut self, name: &str) -> u32 {
        let Self { bytes, ends, table, state } = self;
        let hash = |string: &[u8]| {
            let mut hasher = state.build_hasher();
            hasher.write(string);
            hasher.finish()
        };
        let name = name.as_bytes();
        let name_hash = hash(name);
        if let Some(&number) = table.find(name_hash, |&other| string(bytes, ends, other) == name) {
            return number;
        }
        let number = ends.len() as u32;
        bytes.extend_from_slice(name);
        ends.push(bytes.len());
        table.insert_unique(name_hash, number, |&other| hash(string(bytes, ends, other)));
        number
    }

    pub fn get(&self, number: u32) -> &[u8] {
        string(&self.bytes, &self.ends, number)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn clear(&mut self) {
        // Clearing costs as much as the table is large, and one huge function must not make
        // every later one pay for it.
        if self.table.capacity() > 8 * self.len().max(128) {
            self.table = HashTable::new();
        }
        self.table.clear();
        self.bytes.clear();
        self.ends.clear();
    }
}
