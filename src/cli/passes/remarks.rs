//! Telling the user what a test noticed that is no fault of theirs.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use flatbril::testing::{EngineFault, Remarks, Saved};

use crate::cli::streams;

pub(super) const PARALLEL_PHIS: &str = "note: some results are right only if the phis of a block \
    read their arguments at once. To run them so, use --phi parallel\n";

/// Saves in `folder` each program that flatbril's own fast engine got wrong, and says so.
pub(super) fn report_engine_faults(remarks: &Remarks, folder: &Path) {
    remarks.engine_faults.iter().for_each(|fault| streams::warn(&save(fault, folder)));
}

/// Saves the program of `fault`, and returns the message about it.
fn save(fault: &EngineFault, folder: &Path) -> String {
    let saved = fault.saved();
    let place = match write_new(folder, &saved) {
        Ok(path) if saved.is_json => {
            format!("Please report {}, with the arguments {:?}", path.display(), fault.args())
        }
        Ok(path) => format!("Please report {}", path.display()),
        Err(error) => format!("The program cannot be saved in {}: {error}", folder.display()),
    };
    format!(
        "the fault is flatbril's, and not yours: {fault}. The verdict is that of the reference \
         engine. {place}"
    )
}

/// Writes `saved` under the first name that is free.
fn write_new(folder: &Path, saved: &Saved) -> io::Result<PathBuf> {
    let extension = if saved.is_json { "json" } else { "bril" };
    let mut number = 0;
    loop {
        number += 1;
        let path = folder.join(format!("flatbril-fault-{number}.{extension}"));
        match File::create_new(&path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            file => return file?.write_all(saved.contents.as_bytes()).map(|()| path),
        }
    }
}

#[cfg(test)]
mod tests {
    use flatbril::Program;
    use flatbril::testing::{Case, Tester};

    #[test]
    fn a_program_that_the_fast_engine_gets_wrong_is_saved_and_replaces_nothing() {
        let source = "@main(n: int) { one: int = const 1;
            .a: n: int = sub n one; more: bool = gt n one; br more .a .b; .b: print n; }";
        let case = Case::new(&Program::from_source(source).unwrap(), vec!["50000".into()]).unwrap();
        let tester = Tester::new(&|json: &str| json.to_owned()).same_args(true);
        let tester = tester.with_fast_engine(|_, _, _, _| Ok(0));
        let report = tester.reduce(case).unwrap();
        assert_eq!(report.passed, 1);

        let folder = tempfile::tempdir().unwrap();
        let path = |number| folder.path().join(format!("flatbril-fault-{number}.bril"));
        std::fs::write(path(1), "older").unwrap();
        let message = super::save(&report.remarks.engine_faults[0], folder.path());
        assert!(
            message.starts_with("the fault is flatbril's") && message.ends_with("fault-2.bril")
        );
        assert_eq!(std::fs::read(path(1)).unwrap(), b"older");
        let saved = std::fs::read_to_string(path(2)).unwrap();
        assert!(saved.starts_with("# ARGS: 50000\n@main(n: int) {"), "{saved}");
    }
}
