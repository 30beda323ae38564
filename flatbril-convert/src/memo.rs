//! Doing the work for a long string once, however many items share it.

use std::borrow::Cow;
use std::cell::RefCell;
use std::marker::PhantomData;

use flatbril_format::LONG_STRING;
use foldhash::HashMap;

/// What has been worked out from long strings, which are known by their address and length.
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
    /// Returns what `work` makes of `string`, which must be the same at every call. Only a borrowed
    /// string is remembered, because another may come to lie where an owned one was.
    #[expect(clippy::ptr_arg, reason = "it matters whether the string is borrowed")]
    #[inline]
    pub fn get(&self, string: &Cow<'file, str>, work: impl FnOnce(&str) -> T) -> T {
        match *string {
            Cow::Borrowed(long) if long.len() > LONG_STRING => {
                let address = (long.as_ptr().addr(), long.len());
                self.known.borrow_mut().entry(address).or_insert_with(|| work(long)).clone()
            }
            _ => work(string),
        }
    }
}
