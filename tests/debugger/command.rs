//! `flatbril debug`, with its commands from a pipe or a file.

use crate::common::{FLATBRIL, Folder};
use crate::console::SQUARES;

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("p.bril", SQUARES);
    folder
}

#[test]
fn a_pipe_gets_no_prompt_and_goes_on_after_a_mistake() {
    let folder = folder();
    let convert = "flatbril bril2json < p.bril > p.json && bril2flat p.bril -o p.fbril";
    folder.shell(convert).ok();
    for file in ["p.bril", "p.json", "p.fbril"] {
        let ran = folder.shell(&format!(
            "printf 'b .done\\nrnu\\nr\\n\\np sum\\nq\\np n' | flatbril debug {file} 3"
        ));
        let ran = ran.ok().says("did you mean `run`?");
        assert!(ran.text().ends_with("17    free cells;  [step 37]\nsum = 5\n"), "{}", ran.text());
    }
}

#[test]
fn a_script_stops_at_its_first_mistake() {
    let folder = folder();
    folder.write("script", "\u{feff}# A comment.\r\nprint i\r\nprnit i\r\nprint n\r\n");
    let ran = folder.run(FLATBRIL, &["debug", "--goto", "2", "p.bril", "-3", "-x", "script"]);
    let ran = ran.exits(2).says("script:3: `prnit` is not a command");
    assert_eq!(
        ran.text(),
        "@main(n = -3) at p.bril:4\n4     sum: int = const 0;  [step 2]\ni = 0\n"
    );
    folder
        .run(FLATBRIL, &["debug", "p.bril", "1", "-x", "absent"])
        .exits(1)
        .says("cannot read absent");
    folder.run(FLATBRIL, &["debug", "p.bril"]).exits(2).says("mismatched main argument arity");
    folder.run(FLATBRIL, &["debug", "-"]).exits(2).says("both the program and the commands");
}

#[test]
fn a_failure_stops_at_its_instruction_with_the_explanation_of_run() {
    let folder = folder();
    let explanation = folder.run(FLATBRIL, &["run", "p.bril", "0"]).exits(2).stderr;
    let ran = folder.shell("printf 'run\\nstep\\n' | flatbril debug p.bril 0").ok();
    let stop =
        explanation + "@main(n = 0) at p.bril:5\n5     cells: ptr<int> = alloc n;  [step 3]\n";
    assert_eq!(ran.text(), stop.repeat(2));
}
