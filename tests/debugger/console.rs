//! The command language and its answers.

use flatbril::debug::{Console, Debugger};
use flatbril::session::Replay;
use flatbril::{LoadOptions, Program, RunOptions};

/// Sums the squares below `n` by way of the heap.
pub(crate) const SQUARES: &str = "\
@main(n: int) {
  one: int = const 1;
  i: int = const 0;
  sum: int = const 0;
  cells: ptr<int> = alloc n;
.top:
  p: ptr<int> = ptradd cells i;
  s: int = call @square i;
  store p s;
  v: int = load p;
  sum: int = add sum v;
  print sum;
  i: int = add i one;
  more: bool = lt i n;
  br more .top .done;
.done:
  free cells;
}
# A comment.
@square(x: int): int {
  r: int = mul x x;
  ret r;
}
";

pub(crate) fn load(source: &str) -> Program {
    LoadOptions::new().for_messages().read(source).unwrap()
}

pub(crate) fn debugger<'a>(
    program: &'a Program,
    args: &[&str],
    options: &RunOptions,
) -> Debugger<'a> {
    Debugger::new(Replay::new(program.session(args, options).unwrap()))
}

/// Gives a console each line of `transcript` that starts with `> `, and checks that the others are
/// what it answers. A command that starts with `>> ` has its answer left out.
#[track_caller]
pub(crate) fn converse_with(debugger: Debugger<'_>, transcript: &str) {
    let (mut console, mut actual) = (Console::new(debugger), String::new());
    let margin = transcript.lines().nth(1).unwrap().find('>').unwrap();
    let expected: Vec<_> = transcript.lines().skip(1).map(|line| &line[margin..]).collect();
    for line in expected.iter().filter(|line| line.starts_with('>')) {
        let mut out = Vec::new();
        let result = console.execute(line.trim_start_matches('>'), &mut out);
        actual += &format!("{line}\n");
        if !line.starts_with(">>") {
            actual += &String::from_utf8(out).unwrap().replace("<input>", "p");
        }
        actual.extend(result.err().map(|error| format!("error: {error}\n")));
    }
    assert!(actual.lines().eq(expected), "the console answered:\n{actual}");
}

#[track_caller]
pub(crate) fn converse(source: &str, args: &[&str], transcript: &str) {
    converse_with(debugger(&load(source), args, &RunOptions::new()), transcript);
}

#[test]
fn breakpoints_stop_both_ways_and_output_comes_once() {
    converse(
        SQUARES,
        &["4"],
        "
        > break 12 if i == 2
        Breakpoint 1 at p:12 in @main if i == 2
        > b .done
        Breakpoint 2 at p:16 in @main
        > run
        0
        1
        Breakpoint 1, @main(n = 4) at p:12
        12    print sum;  [step 33]
        > p sum
        sum = 5
        > c
        5
        14
        Breakpoint 2, @main(n = 4) at p:17
        17    free cells;  [step 48]
        > rc
        Breakpoint 1, @main(n = 4) at p:12
        12    print sum;  [step 33]
        > rc
        This is the start of the run.
        @main(n = 4) at p:2
        2     one: int = const 1;  [step 0]
        > delete 1 2
        > run
        The program ended after 49 instructions.",
    );
}

#[test]
fn calls_are_stepped_into_over_and_out_of() {
    converse(
        SQUARES,
        &["4"],
        "
        >> break @square if x > 2 && !(x == 9)
        >> run
        > bt
        #0  @square(x = 3) at p:21
        #1  @main(n = 4) at p:8
        > up
        #1  @main(n = 4) at p:8
        8     s: int = call @square i;  [step 38]
        > x cells
        block 0: 4 cells, allocated at p:5 in @main
        [0] 0, 1, 4, _
        > print cells[i]
        cells[i] is unwritten
        > up
        error: there is no frame #2: the outermost is #1
        >> down
        > info locals
        x = 3
        > fin
        Value returned: 9
        @main(n = 4) at p:9
        9     store p s;  [step 41]
        > rs
        @square(x = 3) at p:22
        22    ret r;  [step 40]
        >> delete
        > reverse-finish
        @main(n = 4) at p:8
        8     s: int = call @square i;  [step 38]
        > n 2
        10    v: int = load p;  [step 42]
        > rn 2
        8     s: int = call @square i;  [step 38]",
    );
}

#[test]
fn watchpoints_stop_after_a_change_and_backwards_before_it() {
    converse(
        SQUARES,
        &["4"],
        "
        >> goto 4
        > watch cells[1]
        Watchpoint 1 on cells[1], which is *ptr(0,1)
        > c
        0
        Watchpoint 1: cells[1] has changed from unwritten to 1
        @main(n = 4) at p:10
        10    v: int = load p;  [step 20]
        > c
        1
        5
        14
        Watchpoint 1: cells[1] has changed from 1 to freed
        @main(n = 4) at p:18
        18    }  [step 49]
        >> delete
        >> watch sum
        > rc 2
        Watchpoint 2: sum is about to change from 1 to 5
        @main(n = 4) at p:11
        11    sum: int = add sum v;  [step 32]
        >> delete
        >> goto 28
        >> watch x
        > c
        Watchpoint 3: the variable's call has returned.
        @main(n = 4) at p:9
        9     store p s;  [step 30]
        > c
        The program ended after 49 instructions.",
    );
}

#[test]
fn json_is_listed_as_text_and_its_names_stay_text() {
    let json = r#"{"functions": [{"name": "main", "instrs": [
        {"op": "const", "dest": "a b\u001b", "type": "int", "value": 1}, {"label": "on"}, {"op": "nop"}]}]}"#;
    converse(
        json,
        &[],
        "
        >> break 4
        > run
        Breakpoint 1, @main at line 4
        4     nop;  [step 1]
        > list 3,9
           3  .on:
        => 4    nop;
           5  }
        > info locals
        a b\\u{1b} = 1",
    );
}

#[test]
fn shadows_and_speculation_show() {
    let source =
        "@main { a: int = const 1; set b a; speculate; a: int = add a a; c: int = id a; commit; }";
    converse(
        source,
        &[],
        "
        > step 5
        1     commit;  [step 5, speculating]
        > info locals
        a = 2
        c = 2
        shadow b = 1
        Speculating since step 2.
        An abort would restore a = 1
        An abort would make c undefined",
    );
}

#[test]
fn a_wrong_command_is_told_what_is_wrong() {
    converse(SQUARES, &["4"], "
        > contnue
        error: `contnue` is not a command; did you mean `continue`?
        > reverse
        error: `reverse` could be any of: reverse-continue, reverse-step, reverse-next, reverse-finish
        > break @sqare
        error: no function is named @sqare; did you mean `@square`?
        > break @main.dome
        error: no label is named .dome; did you mean `.done`?
        > break 99
        error: there is no instruction at or below line 99
        > break 21 if sum == 1
        error: @square has no variable `sum`
        > break 7 if i = 1
        error: expected a comparison such as `==`, or the end, but found `=`
        > print cels
        error: @main has no variable `cels`; did you mean `cells`?
        > print *n
        error: 4 is not a pointer
        > print sum
        sum is undefined
        > goto -1
        error: usage: goto STEP
        > delete 7
        error: no breakpoint or watchpoint has the number 7
        > info breakpoints
        No breakpoints or watchpoints.");
}

#[test]
fn no_line_of_words_makes_the_console_panic() {
    let words = "b watch d r c s n fin rc rs rn rf goto why p x x/ x/0 i block l bt up down f h if 0 1 7 \
        18446744073709551615 4294967295 -1 , 9,2 @ @main @main+ @main+3 .top . cells cells[ ] *p * i n ( ) \
        ptr(0,-9223372036854775808) ptr(9,0) *cells@3 ' 'é' é == ! && : p:3";
    let (words, program) = (words.split(' ').collect::<Vec<_>>(), load(SQUARES));
    let mut console = Console::new(debugger(&program, &["3"], &RunOptions::new()));
    let (mut below, mut accepted) = (crate::session::random(1), 0);
    for _ in 0..4000 {
        let mut line = words[below(26) as usize].to_owned();
        (0..below(4))
            .for_each(|_| line += &format!(" {}", words[below(words.len() as u64) as usize]));
        console.complete(&line);
        accepted += u32::from(console.execute(&line, &mut std::io::sink()).is_ok());
    }
    assert!(accepted > 500, "{accepted}");
}

#[test]
fn commands_and_names_are_completed() {
    let program = load(SQUARES);
    let console = Console::new(debugger(&program, &["4"], &RunOptions::new()));
    for (line, start, words) in [
        ("reverse-f", 0, "reverse-finish"),
        ("info b", 5, "block breakpoints"),
        ("b @s", 2, "@square"),
        ("b .", 2, ".done .top"),
        ("b @square if ", 13, "r x"),
        ("p cells[s", 8, "s sum"),
    ] {
        let completed = console.complete(line);
        assert_eq!((completed.0, &*completed.1.join(" ")), (start, words));
    }
}
