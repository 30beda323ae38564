//! Quick, seeded runs of the fuzz targets. `FLATBRIL_FUZZ_SECONDS` makes each go on that long.

use crate::common::samples;
use std::panic;
use std::time::Instant;

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_lower::lower;
use flatbril_stress::{Flavour, generate};

/// A xorshift generator, so that every run tries the same inputs.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 32) as usize % bound
    }

    /// Changes a byte of `input`, or copies a piece of `seed` over or into it.
    fn mutate(&mut self, input: &mut Vec<u8>, seed: &[u8]) {
        let at = self.below(input.len());
        let piece = &seed[self.below(seed.len())..];
        let piece = &piece[..piece.len().min(1 + self.below(8))];
        let end = input.len().min(at + piece.len());
        match self.below(4) {
            0 => input[at] = self.below(256) as u8,
            1 => input[at] ^= 1 << self.below(8),
            2 => input[at..end].copy_from_slice(&piece[..end - at]),
            _ => drop(input.splice(at..at + self.below(2), piece.iter().copied())),
        }
    }
}

/// Feeds `body` each of `seeds`, which it must accept, and then `rounds` mutations of them.
fn fuzz(body: fn(&[u8]) -> bool, seeds: &[Vec<u8>], rounds: usize) {
    assert!(seeds.iter().all(|seed| body(seed)));
    let mut random = Random(0x9E37_79B9_7F4A_7C15);
    let seconds = std::env::var("FLATBRIL_FUZZ_SECONDS").map_or(0, |it| it.parse().unwrap());
    let (start, mut tried, mut accepted) = (Instant::now(), 0, 0);
    while tried < rounds || start.elapsed().as_secs() < seconds {
        let seed = &seeds[tried % seeds.len()];
        tried += 1;
        let mut input = seed.clone();
        for _ in 0..=random.below(3) {
            random.mutate(&mut input, seed);
        }
        let verdict = panic::catch_unwind(|| body(&input));
        accepted +=
            usize::from(verdict.unwrap_or_else(|_| panic!("b\"{}\"", input.escape_ascii())));
    }
    println!("{accepted} of {tried} inputs got past the first checks");
    assert!(accepted > tried / 20);
}

fn generated() -> impl Iterator<Item = String> {
    (0..4).map(|seed| generate(seed, Flavour::WellFormed).text)
}

#[test]
fn json() {
    let indented = samples::NAMES.map(|name| samples::text(name, "json"));
    let compact = indented.iter().map(|json| json.split_whitespace().collect::<String>());
    let seeds: Vec<_> = compact.chain(indented.clone()).map(String::into_bytes).collect();
    fuzz(crate::bodies::json, &seeds, 3000);
}

#[test]
fn text() {
    let rare = "from \"a b.bril\" import @f as @g, @h; struct point = { x: int; p: ptr<point>; }
        @main(p: vector<ptr<int>>): any { # λ
          c = const '\\n'; f: float = const -.5e+3; n: ptr<int> = const nullptr;
          huge: int = const 18446744073709551616; .here: x = getmbr p x @g .here;
        }";
    let seeds: Vec<_> = generated().take(2).chain([rare.into()]).map(String::into_bytes).collect();
    fuzz(crate::bodies::text, &seeds, 1500);
}

#[test]
fn flat() {
    let lowered =
        |text: String| lower(&File::parse(&parse(&text, true).unwrap()).unwrap()).unwrap();
    let seeds = generated().map(lowered).chain(samples::NAMES.map(samples::converted));
    fuzz(crate::bodies::flat, &seeds.collect::<Vec<_>>(), 1500);
}

/// Returns random inputs of these `lengths`.
fn noise(lengths: impl Iterator<Item = usize>) -> Vec<Vec<u8>> {
    let mut random = Random(1);
    lengths.map(|length| (0..length).map(|_| random.below(256) as u8).collect()).collect()
}

#[test]
fn engines() {
    fuzz(crate::bodies::engines, &noise((1..=40).map(|size| size * size)), 120);
}

#[test]
fn code() {
    let mut seeds = noise((0..1500).map(|size| 13 + size % 150));
    seeds.retain(|seed| crate::bodies::code(seed));
    fuzz(crate::bodies::code, &seeds, 1500);
}
