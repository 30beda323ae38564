//! Programs that are unusual but must stay on the fast engine, on every tier.

use std::cell::{Cell, OnceCell};

use flatbril_convert::parse;
use flatbril_format::File;
use flatbril_format::code::{Instrumented, Purpose};
use flatbril_interp::{Calls, Event};
use flatbril_interp::{Engine, Options, Tier, profile, run_with};
use flatbril_lower::{instrument, lower};

const TIERS: [Tier; 5] =
    [Tier::Interpreted, Tier::Native, Tier::Eager(7), Tier::Eager(500), Tier::Scheduled(1)];

/// Counts the attempts at a profile. The reference engine would be one more.
#[derive(Default)]
struct Attempts(usize);

impl Calls for Attempts {
    fn note(&mut self, _: &[Event]) -> Result<(), std::collections::TryReserveError> {
        Ok(())
    }

    fn restart(&mut self) {
        self.0 += 1;
    }
}

/// Asserts that each tier prints `expected` and ends as the reference engine does, without its help.
/// Returns how that is, and whether any run needed instrumented code.
#[track_caller]
fn check(source: &str, args: &[&str], expected: &str) -> (String, bool) {
    let lowered = lower(&File::parse(&parse(source, false).unwrap()).unwrap()).unwrap();
    let file = File::parse(&lowered).unwrap();
    let (codes, is_instrumented) = (<[OnceCell<Instrumented>; 3]>::default(), Cell::new(false));
    let code =
        |it: Purpose| Some(codes[it as usize].get_or_init(|| instrument(&file, it).unwrap()));
    let run = |options: &Options| {
        let lowering = |purpose| code(purpose).inspect(|_| is_instrumented.set(true));
        let mut output = Vec::new();
        let result = run_with(&file, &lowering, args, options, &mut output);
        assert_eq!(String::from_utf8(output).unwrap(), expected, "{options:?}");
        assert!(
            options.reference || result.as_ref().ok().is_none_or(|it| it.engine == Engine::Fast)
        );
        format!("{:?}", result.map(|outcome| outcome.instructions))
    };
    let ending = run(&Options { reference: true, ..Options::default() });
    for tier in TIERS {
        let options = Options { tier, ..Options::default() };
        assert_eq!(run(&options), ending, "{tier:?}");
        let mut attempts = Attempts::default();
        _ = profile(&file, &code, args, &options, &mut Vec::new(), &mut attempts);
        // Machine code that meets its first far pointer starts once more.
        assert!(attempts.0 <= 1 + usize::from(tier != Tier::Interpreted), "{tier:?}");
    }
    (ending, is_instrumented.get())
}

/// Returns a program that runs `body` for each `i` from `low` to `low + 49`, and sums up the block `a`.
fn filling(before: &str, body: &str) -> String {
    format!(
        "@main(low: int) {{
           n: int = const 50; one: int = const 1; zero: int = const 0;
           a: ptr<int> = alloc n; back: int = sub zero low; i: int = id low; k: int = const 0;
           {before}
         .fill:
           {body}
           store p k;
           i: int = add i one; k: int = add k one; more: bool = lt k n; br more .fill .sum;
         .sum:
           k: int = sub k one; p: ptr<int> = ptradd a k; x: int = load p; n: int = add n x;
           more: bool = gt k zero; br more .sum .done;
         .done:
           print n; free a;
         }}"
    )
}

#[test]
fn large_indexes_that_cancel_stay_in_ordinary_code() {
    let shapes = [
        ("", "j: int = sub i low; p: ptr<int> = ptradd a j;"),
        ("", "j: int = add i back; p: ptr<int> = ptradd a j;"),
        ("base: ptr<int> = ptradd a back;", "p: ptr<int> = ptradd base i;"),
        ("", "far: ptr<int> = ptradd a i; p: ptr<int> = ptradd far back;"),
        (
            "",
            "h: int = mul low k; h: int = div h n; far: ptr<int> = ptradd a h;
             h: int = sub k h; p: ptr<int> = ptradd far h;",
        ),
    ];
    for (before, body) in shapes {
        for low in ["2147483640", "3000000000", "-4294967296", "90000000000000000"] {
            let (ending, is_instrumented) = check(&filling(before, body), &[low], "1275\n");
            assert!(ending.starts_with("Ok") && !is_instrumented, "{body} from {low}");
        }
    }
}

#[test]
fn an_index_whose_sum_wraps_needs_no_reference_engine() {
    let source = filling("", "j: int = add i back; p: ptr<int> = ptradd a j;");
    for low in ["-9223372036854775808", "9223372036854775800"] {
        assert!(check(&source, &[low], "1275\n").0.starts_with("Ok"));
    }
}

#[test]
fn a_wild_index_is_explained_with_its_exact_offset() {
    let late = "late: int = const 45; late: int = div k late; h: int = mul late low;
                j: int = add h k; p: ptr<int> = ptradd a j;";
    for low in [4_294_967_296, -3_000_000_000, i64::MAX - 45, i64::MIN] {
        let (ending, _) = check(&filling("", late), &[&low.to_string()], "");
        assert!(ending.contains(&format!("offset: {} ", low + 45)), "{ending}");
    }
}

#[test]
fn a_pointer_does_not_wrap_round_into_its_block() {
    let twice = "far: ptr<int> = ptradd a low; p: ptr<int> = ptradd far i;";
    let (ending, _) = check(&filling("", twice), &["-9223372036854775808"], "");
    assert!(ending.contains("offset: -18446744073709551616 "), "{ending}");
    let nearly =
        "near: int = add low n; far: ptr<int> = ptradd a near; p: ptr<int> = ptradd far low;";
    let source = filling("", &format!("{nearly} j: int = const -10; p: ptr<int> = ptradd p j;"));
    let (ending, _) = check(&source, &["-9223372036854775808"], "");
    assert!(ending.contains("offset: -18446744073709551576 "), "{ending}");
}

/// The outer loop has two entries, so node splitting copies the way to its header. `step` is 3 on one
/// way to the inner loop, and 10 on the other.
#[test]
fn a_slot_is_no_constant_if_a_copy_of_the_loop_has_another_value() {
    let source = "@main(n: int, adds: bool) {
        one: int = const 1; rounds: int = const 3; sum: int = const 0; step: int = const 3;
      .round: left: int = id n; br adds .plus .minus;
      .plus: sum: int = add sum step; left: int = sub left one;
        more: bool = ge left one; br more .plus .show;
      .minus: sum: int = sub sum step; left: int = sub left one;
        more: bool = ge left one; br more .minus .show;
      .show: print sum; step: int = const 10; rounds: int = sub rounds one;
        more: bool = ge rounds one; br more .round .end;
      .end: }";
    check(source, &["1000", "true"], "3000\n13000\n23000\n");
    check(source, &["1000", "false"], "-3000\n-13000\n-23000\n");
}

/// No bit pattern stands for an unwritten cell.
#[test]
fn a_cell_holds_any_bits() {
    let source = "@main(bits: int) {
        one: int = const 1; n: int = const 40; x: float = bits2float bits; same: int = const 0;
        a: ptr<float> = alloc n; i: int = const 0;
      .fill: p: ptr<float> = ptradd a i; store p x;
        i: int = add i one; more: bool = lt i n; br more .fill .read;
      .read: i: int = sub i one; p: ptr<float> = ptradd a i; y: float = load p;
        back: int = float2bits y; is_same: bool = eq back bits; br is_same .count .next;
      .count: same: int = add same one;
      .next: more: bool = ge i one; br more .read .end;
      .end: print same; free a; }";
    for bits in [0, -1, -0x7F4A_7C15, i64::MIN, f64::NAN.to_bits().cast_signed()] {
        assert!(!check(source, &[&bits.to_string()], "40\n").1, "{bits} needs another run");
    }
}
