//! A progress bar, which only a terminal gets.

use std::io::{self, IsTerminal};

use crate::cli::streams;

const WIDTH: u64 = 30;
const ERASE_LINE: &str = "\r\x1b[K";

/// The bar's line on standard error, which is erased when this is dropped.
pub(crate) struct ProgressBar {
    is_shown: bool,
}

impl ProgressBar {
    pub(super) fn new() -> Self {
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self { is_shown: io::stderr().is_terminal() && !is_dumb }
    }

    pub(super) fn show(&self, done: u64, total: u64, words: &str) {
        if self.is_shown {
            let bar = "=".repeat((done.min(total) * WIDTH / total.max(1)) as usize);
            streams::report(&format!("{ERASE_LINE}[{bar:<0$}] {words}", WIDTH as usize));
        }
    }

    pub(super) fn erase(&self) {
        if self.is_shown {
            streams::report(ERASE_LINE);
        }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        self.erase();
    }
}
