//! Comparing two outputs word by word, to tell the usual gaps of a first back end from its bugs.

use std::fmt;

/// Two floats are close if they differ by at most this much, or by this share of the larger.
/// Between them these cover C's `%f` and `%g`, which keep six digits.
const ABSOLUTE_ERROR: f64 = 1e-6;
const RELATIVE_ERROR: f64 = 1e-5;

/// A way in which an unfinished back end often differs from Bril, and which would hide all else.
/// It displays as a clause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Gap {
    /// A float is close to the right one, but is spelt otherwise.
    Floats,
    /// A bool is printed as `0` or `1`, or with capitals.
    Bools,
    /// The words are right, and the spaces or line breaks are not.
    Spaces,
    /// An int is right only in its low 32 bits. No [`Tolerance`] lets this through, but
    /// [`Construct::Overflow`](crate::testing::Construct::Overflow) can be left out.
    NarrowInts,
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Floats => "it spells floats in another way",
            Self::Bools => "it does not print bools as true and false",
            Self::Spaces => "it prints other white space",
            Self::NarrowInts => "its ints have only 32 bits",
        })
    }
}

/// The [gaps](Gap) that are no failure.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Tolerance {
    floats: bool,
    bools: bool,
    spaces: bool,
}

impl Tolerance {
    /// Returns the default, under which the output must be the same to the byte.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets whether a float may be spelt in any way, if it is within 10⁻⁶ of the right one, or
    /// within one part in 10⁵.
    pub fn close_floats(self, floats: bool) -> Self {
        Self { floats, ..self }
    }

    /// Sets whether a bool may be printed as `0` or `1`, or with capitals.
    pub fn any_bools(self, bools: bool) -> Self {
        Self { bools, ..self }
    }

    /// Sets whether any white space may stand between two words, and at either end.
    pub fn any_spaces(self, spaces: bool) -> Self {
        Self { spaces, ..self }
    }

    pub(super) fn allows(self, gap: Gap) -> bool {
        match gap {
            Gap::Floats => self.floats,
            Gap::Bools => self.bools,
            Gap::Spaces => self.spaces,
            Gap::NarrowInts => false,
        }
    }
}

/// How an output differs from the right one.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Differences {
    /// The gaps that show before `wrong_word`, each once.
    pub gaps: Vec<Gap>,
    /// The index of the first word that is wrong, missing or extra, and that no gap explains.
    pub wrong_word: Option<usize>,
}

pub(super) fn differences(expected: &[u8], given: &[u8]) -> Differences {
    let mut found = Differences::default();
    if expected == given {
        return found;
    }
    let (mut expected_words, mut given_words) = (words(expected), words(given));
    for index in 0.. {
        let gap = match (expected_words.next(), given_words.next()) {
            (None, None) => break,
            (expected, given) if expected == given => continue,
            (expected, given) => {
                expected.zip(given).and_then(|(one, other)| gap_between(one, other))
            }
        };
        match gap {
            Some(gap) if found.gaps.contains(&gap) => {}
            Some(gap) => found.gaps.push(gap),
            None => return Differences { wrong_word: Some(index), ..found },
        }
    }
    if !layout(expected).eq(layout(given)) {
        found.gaps.push(Gap::Spaces);
    }
    found
}

fn words(output: &[u8]) -> impl Iterator<Item = &[u8]> {
    output.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// Returns the runs of white space in `output`, with a `None` for each word between them.
fn layout(output: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
    let runs = output.chunk_by(|a, b| a.is_ascii_whitespace() == b.is_ascii_whitespace());
    runs.map(|run| run[0].is_ascii_whitespace().then_some(run))
}

/// Returns the gap that explains why `given` stands in place of `expected`. The way that Bril
/// spells `expected` shows its type.
fn gap_between(expected: &[u8], given: &[u8]) -> Option<Gap> {
    let (expected, given) = (str::from_utf8(expected).ok()?, str::from_utf8(given).ok()?);
    if let Ok(bool) = expected.parse::<bool>() {
        let is_same = given == if bool { "1" } else { "0" } || given.eq_ignore_ascii_case(expected);
        is_same.then_some(Gap::Bools)
    } else if let Ok(int) = expected.parse::<i64>() {
        let low_bits = [i64::from(int as i32), i64::from(int as u32)];
        let given = given.parse().ok().filter(|&given| given != int)?;
        low_bits.contains(&given).then_some(Gap::NarrowInts)
    } else {
        are_close(expected.parse().ok()?, given.parse().ok()?).then_some(Gap::Floats)
    }
}

fn are_close(one: f64, other: f64) -> bool {
    if one.is_finite() && other.is_finite() {
        (one - other).abs() <= ABSOLUTE_ERROR.max(RELATIVE_ERROR * one.abs().max(other.abs()))
    } else {
        one == other || (one.is_nan() && other.is_nan())
    }
}

#[cfg(test)]
mod tests {
    use super::Gap::{Bools, Floats, NarrowInts, Spaces};
    use super::{Differences, differences};

    #[test]
    fn each_gap_is_named() {
        for (expected, given, gaps) in [
            ("1 true\n", "1 true\n", &[][..]),
            ("0.33333333333333331 2.00000000000000000\n", "0.333333 2\n", &[Floats]),
            ("NaN -Infinity 1.23456789000000000e+15\n", "-nan -inf 1.23457e+15\n", &[Floats]),
            ("true false true\n", "1 0 True\n", &[Bools]),
            ("1 2\n", "1 2 \n", &[Spaces]),
            ("1 2\n", "1\n2\n", &[Spaces]),
            ("\n", "", &[Spaces]),
            ("4294967295 -1\n", "-1 4294967295\n", &[NarrowInts]),
            ("true 0.50000000000000000\n", " 1 0.5", &[Bools, Floats, Spaces]),
        ] {
            let found = differences(expected.as_bytes(), given.as_bytes());
            assert_eq!(found, Differences { gaps: gaps.into(), wrong_word: None }, "{given}");
        }
    }

    #[test]
    fn a_wrong_value_is_no_gap() {
        for (expected, given) in [
            ("true", "0"),
            ("1", "true"),
            ("1", "1.0"),
            ("1", "01"),
            ("1000000", "1000001"),
            ("1.00000000000000000", "1.0001"),
            ("Infinity", "-inf"),
            ("Infinity", "1e308"),
            ("NaN", "0"),
            ("1", ""),
            ("", "1"),
        ] {
            let found =
                differences(format!("7 {expected}").as_bytes(), format!("7 {given}").as_bytes());
            assert_eq!(found.wrong_word, Some(1), "{given} for {expected}");
        }
    }
}
