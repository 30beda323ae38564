//! Words of a command line that the user can paste into a shell.

use std::ffi::OsStr;
use std::path::Path;

use flatbril::printable;

/// Returns `path` as a word of a command line that is not taken for a flag.
pub(super) fn quoted_path(path: &Path) -> String {
    let is_like_flag = path.as_os_str().as_encoded_bytes().starts_with(b"-");
    quoted(Path::new(if is_like_flag { "." } else { "" }).join(path).as_os_str())
}

/// Returns `word` as any POSIX shell would read it, with no control characters.
pub(super) fn quoted(word: &OsStr) -> String {
    let is_plain = |it: char| it.is_ascii_alphanumeric() || "_-+./:,@".contains(it);
    match word.to_str().filter(|text| printable(text) == *text) {
        Some(text) if !text.is_empty() && text.chars().all(is_plain) => text.into(),
        Some(text) => format!("'{}'", text.replace('\'', r"'\''")),
        None => {
            let spell = |&byte: &u8| match char::from(byte) {
                letter if is_plain(letter) || letter == ' ' => letter.to_string(),
                _ => format!("\\{byte:03o}"),
            };
            let format: String = word.as_encoded_bytes().iter().map(spell).collect();
            format!("\"$(printf '{format}')\"")
        }
    }
}
