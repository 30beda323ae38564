//! Where a program comes from, in a form that a command line can name.

use std::path::PathBuf;
use std::str::FromStr;
use std::{fmt, fs, io};

use clap::ValueEnum;
use flatbril_generator::Sample;

use crate::hot::generate_hot;
use crate::ordinary::{Flavour, generate};

/// A kind of random program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Generator {
    /// Any control flow, every extension, and no fault.
    Ordinary,
    /// An ordinary program after a few mistakes.
    Broken,
    /// Loops over arrays, allocation and recursion, half of them with a late fault.
    Hot,
}

/// One program, spelled as `hot:7` or as a path.
#[derive(Clone, Debug)]
pub enum Source {
    /// What a generator makes of a seed.
    Generated(Generator, u64),
    /// Bril text or JSON, with its arguments in a comment `ARGS:`.
    File(PathBuf),
}

impl Source {
    /// Generates or reads the program.
    pub fn sample(&self) -> io::Result<Sample> {
        Ok(match *self {
            Self::Generated(Generator::Ordinary, seed) => generate(seed, Flavour::WellFormed),
            Self::Generated(Generator::Broken, seed) => generate(seed, Flavour::Broken),
            Self::Generated(Generator::Hot, seed) => generate_hot(seed),
            Self::File(ref path) => read_sample(fs::read_to_string(path)?),
        })
    }

    /// Returns the instructions after which the program counts as endless.
    pub fn longest_run(&self) -> u64 {
        match self {
            Self::Generated(Generator::Broken, _) => 30_000,
            Self::Generated(..) => 20_000_000,
            Self::File(_) => 2_000_000,
        }
    }
}

/// Returns the program `text`, with the arguments that a comment in it gives.
pub fn read_sample(text: String) -> Sample {
    let mut comments = text.lines().filter_map(|line| line.trim_start().strip_prefix('#'));
    let args = comments.find_map(|it| it.trim_start().strip_prefix("ARGS:")).unwrap_or_default();
    let args = args.split_whitespace().map(String::from).collect();
    Sample { text, args, like_brili: false }
}

/// Returns the text that [`read_sample`] reads.
pub fn write_sample(sample: &Sample) -> String {
    format!("# ARGS: {}\n{}", sample.args.join(" "), sample.text)
}

impl FromStr for Source {
    type Err = std::convert::Infallible;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let generated = text.split_once(':').and_then(|(name, seed)| {
            Some(Self::Generated(Generator::from_str(name, false).ok()?, seed.parse().ok()?))
        });
        Ok(generated.unwrap_or_else(|| Self::File(text.into())))
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Generated(generator, seed) => {
                write!(f, "{}:{seed}", format!("{generator:?}").to_lowercase())
            }
            Self::File(path) => path.display().fmt(f),
        }
    }
}
