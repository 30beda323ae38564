//! Caching work on long strings, which many items of a file may share.

use std::borrow::Cow;
use std::cell::RefCell;
use std::marker::PhantomData;

use flatbril_format::LONG_STRING;
use foldhash::HashMap;

/// Results for long strings, keyed by address and length so that a look-up does not read them.
pub(crate) struct Memo<'file, T> {
    known: RefCell<HashMap<(usize, usize), T>>,
    strings: PhantomData<&'file str>,
}

impl<T> Default for Memo<'_, T> {
    fn default() -> Self {
        Self { known: RefCell::default(), strings: PhantomData }
    }
}

impl<'file, T: Clone> Memo<'file, T> {
    /// Returns `work(string)`. `work` must be the same function at every call. Only a borrowed
    /// string is cached, because the address of an owned one can be reused.
    #[expect(clippy::ptr_arg, reason = "it matters whether the string is borrowed")]
    #[inline]
    pub(crate) fn get(&self, string: &Cow<'file, str>, work: impl FnOnce(&str) -> T) -> T {
        match *string {
            Cow::Borrowed(long) if long.len() > LONG_STRING => {
                let address = (long.as_ptr().addr(), long.len());
                self.known.borrow_mut().entry(address).or_insert_with(|| work(long)).clone()
            }
            _ => work(string),
        }
    }
}
