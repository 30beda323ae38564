//! Prints the program for a seed: `generate SEED [well-formed|broken]`.

use std::io::Write;
use std::process::ExitCode;

use flatbril_generator::{Flavour, generate};

fn parse(words: &[String]) -> Option<(u64, Flavour)> {
    let (seed, flavour) = match words {
        [seed] => (seed, Flavour::WellFormed),
        [seed, word] if word == "well-formed" => (seed, Flavour::WellFormed),
        [seed, word] if word == "broken" => (seed, Flavour::Broken),
        _ => return None,
    };
    Some((seed.parse().ok()?, flavour))
}

fn main() -> ExitCode {
    let words: Vec<String> = std::env::args().skip(1).collect();
    let Some((seed, flavour)) = parse(&words) else {
        eprintln!("usage: generate SEED [well-formed|broken]");
        return ExitCode::from(2);
    };
    let sample = generate(seed, flavour);
    let args = sample.args.join(" ");
    let like = if sample.like_brili { "yes" } else { "no" };
    let text = sample.text;
    write!(std::io::stdout(), "# ARGS: {args}\n# like brili: {like}\n{text}")
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
