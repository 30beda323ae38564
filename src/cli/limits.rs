//! The flags that limit a run.

use clap::Args;
use flatbril::RunOptions;

#[derive(Args, Default)]
#[command(next_help_heading = "Limits")]
pub(crate) struct Limits {
    /// Allow SIZE bytes of Bril stack, such as 512M [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_stack: Option<u64>,

    /// Allow SIZE bytes of Bril heap [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_heap: Option<u64>,

    /// Stop after N instructions
    #[arg(long, value_name = "N")]
    max_steps: Option<u64>,
}

impl Limits {
    pub(crate) fn options(&self) -> RunOptions {
        let options = self.max_stack.into_iter().fold(RunOptions::new(), RunOptions::max_stack);
        let options = self.max_heap.into_iter().fold(options, RunOptions::max_heap);
        self.max_steps.into_iter().fold(options, RunOptions::max_steps)
    }
}

/// Reads a number of bytes, with a unit that stands for a power of 1024.
fn parse_size(text: &str) -> Result<u64, &'static str> {
    let expected = "expected a whole number with an optional K, M, G or T, such as 512M";
    let (digits, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let shift = match unit.to_ascii_uppercase().as_str() {
        _ if digits.is_empty() => return Err(expected),
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 10,
        "M" | "MB" | "MIB" => 20,
        "G" | "GB" | "GIB" => 30,
        "T" | "TB" | "TIB" => 40,
        _ => return Err(expected),
    };
    let bytes = digits.parse::<u64>().ok().and_then(|number| number.checked_mul(1 << shift));
    bytes.ok_or("the size does not fit in 64 bits")
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_units_in_either_case() {
        for (text, bytes) in [("0", 0), ("512M", 512 << 20), ("2g", 2 << 30), ("3KiB", 3072)] {
            assert_eq!(parse_size(text), Ok(bytes));
        }
    }

    #[test]
    fn other_spellings_are_refused() {
        for text in ["", "M", "-1", "1.5G", "1X", "1 K", "16777216T", "99999999999999999999"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
