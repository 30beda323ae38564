//! Printing floats as `brili` does.

use std::io::Write;

const DECIMALS: usize = 17;
const SCALE: u64 = 10u64.pow(DECIMALS as u32);

/// The magnitudes that print without an exponent. The rule is `|log10 x| < 10` as computed in
/// doubles, where the logarithm rounds to 10 a few steps short of 1e10 and of 1e-10. Comparing
/// bits gives the same answer on every platform.
const FIXED: std::ops::Range<u64> = 0x3ddb_7cdf_d9d7_bdcb..0x4202_a05f_1fff_fff6;

/// Appends `value` with 17 decimals. An exact tie rounds away from zero.
pub(crate) fn write(out: &mut Vec<u8>, value: f64) {
    if value.is_nan() {
        return out.extend_from_slice(b"NaN");
    }
    if value.is_sign_negative() {
        out.push(b'-');
    }
    match value.abs() {
        0.0 => write_parts(out, 0, 0),
        f64::INFINITY => out.extend_from_slice(b"Infinity"),
        magnitude if FIXED.contains(&magnitude.to_bits()) => write_fixed(out, magnitude.to_bits()),
        magnitude => write_exponential(out, magnitude),
    }
}

fn write_parts(out: &mut Vec<u8>, whole: u64, fraction: u64) {
    let mut digits = itoa::Buffer::new();
    out.extend_from_slice(digits.format(whole).as_bytes());
    out.push(b'.');
    // The leading 1 keeps the fraction's leading zeros.
    out.extend_from_slice(&digits.format(SCALE + fraction).as_bytes()[1..]);
}

/// In this range the value is `mantissa >> shift`, and 128 bits hold it exactly when scaled.
fn write_fixed(out: &mut Vec<u8>, bits: u64) {
    let mantissa = u128::from(bits % (1 << 52) + (1 << 52));
    let shift = 1075 - (bits >> 52) as u32;
    let scaled = mantissa % (1 << shift) * u128::from(SCALE);
    let fraction = ((scaled + (1 << (shift - 1))) >> shift) as u64;
    write_parts(out, (mantissa >> shift) as u64 + fraction / SCALE, fraction % SCALE);
}

fn write_exponential(out: &mut Vec<u8>, magnitude: f64) {
    /// No double has more significant digits than this.
    const EXACT: usize = 767;
    // Rust rounds a tie to even, so ask it for one digit more and round that here. Only a 5 there
    // may itself have been rounded from below.
    let extra_digit = |text: &str| text.as_bytes()[2 + DECIMALS];
    let mut text = format!("{magnitude:.*e}", DECIMALS + 1);
    if extra_digit(&text) == b'5' {
        text = format!("{magnitude:.EXACT$e}");
    }
    let digits = text[..2 + DECIMALS].bytes().filter(u8::is_ascii_digit);
    let truncated = digits.fold(0, |number, digit| number * 10 + u64::from(digit - b'0'));
    let mut rounded = truncated + u64::from(extra_digit(&text) >= b'5');
    let mut exponent: i32 = text.rsplit('e').next().and_then(|e| e.parse().ok()).unwrap_or(0);
    if rounded == 10 * SCALE {
        (rounded, exponent) = (SCALE, exponent + 1);
    }
    write_parts(out, rounded / SCALE, rounded % SCALE);
    write!(out, "e{exponent:+}").expect("writing to a vector cannot fail");
}

#[cfg(test)]
mod tests {
    fn text(value: f64) -> String {
        let mut out = Vec::new();
        super::write(&mut out, value);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn special_values_are_spelled_as_in_javascript() {
        assert_eq!(text(-0.0), "-0.00000000000000000");
        assert_eq!(text(-f64::NAN), "NaN");
        assert_eq!(text(f64::NEG_INFINITY), "-Infinity");
    }

    #[test]
    fn a_tie_rounds_away_from_zero() {
        // 2^-18 is 0.000003814697265625, and 1e10 + 2^-8 is 10000000000.00390625.
        assert_eq!(text(-1.0 / 262_144.0), "-0.00000381469726563");
        assert_eq!(text(1e10 + 1.0 / 256.0), "1.00000000000039063e+10");
    }

    #[test]
    fn other_values_agree_with_the_standard_formatter() {
        let mut value = 5e-324_f64;
        while value.is_finite() {
            let with = |decimals: usize| match value {
                1e-10..1e10 => format!("{value:.decimals$}"),
                ..1.0 => format!("{value:.decimals$e}"),
                _ => format!("{value:.decimals$e}").replace('e', "e+"),
            };
            let (expected, long) = (with(17), with(60));
            let is_tie = long.split_once('.').unwrap().1[17..60].trim_end_matches('0') == "5";
            assert!(is_tie || text(value) == expected, "{} is not {expected}", text(value));
            value *= 1.7;
        }
    }
}
