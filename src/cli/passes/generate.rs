//! `flatbril generate`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use flatbril::testing::Construct;
use flatbril::{counted, printable};

use super::programs::{Programs, Without};
use super::progress::ProgressBar;
use super::session::say;
use crate::cli::destination::Destination;
use crate::cli::stop::Stop;

const EXAMPLES: &str = "\
Examples:
  flatbril generate --count 200 --seed 1 -o tests
  flatbril generate --features core --without overflow,calls -o tests

Each program is a .bril file with an \"# ARGS:\" line, beside a .out file with its output. They are
the programs that `fuzz` tries, so later ones are larger. Put your own command in turnt.toml.";

/// Write random programs with their outputs, as a test suite for Turnt
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Generate {
    /// The folder to write to. No file in it is replaced
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Write N programs
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    count: u64,

    #[command(flatten)]
    programs: Programs,

    /// Keep these out of the programs
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    without: Vec<Without>,
}

impl Generate {
    pub(super) fn execute(self) -> Result<(), Stop> {
        let folder = &self.output;
        fs::create_dir_all(folder).map_err(|error| {
            Stop::failure(format!("cannot make the folder {}: {error}", folder.display()))
        })?;
        let excluded: Vec<Construct> = self.without.iter().map(|&it| it.into()).collect();
        let ((seed, options), bar) = (self.programs.options(self.count), ProgressBar::new());
        for (number, case) in (1..).zip(options.cases(&excluded)) {
            let path = |extension| folder.join(format!("{seed}-{number:04}.{extension}"));
            write_new(&path("bril"), case.saved().contents.as_bytes())?;
            write_new(&path("out"), case.output())?;
            bar.show(number, self.count, &format!("{number} of {}", self.count));
        }
        bar.erase();
        // The user may have put their own command in this one.
        let configuration = folder.join("turnt.toml");
        if !configuration.exists() {
            write_new(&configuration, turnt_toml(&excluded).as_bytes())?;
        }
        let (count, folder) =
            (counted(self.count, "program"), printable(&folder.to_string_lossy()));
        say(&format!("Wrote {count} with --seed {seed} to {folder}\n"))
    }
}

fn turnt_toml(excluded: &[Construct]) -> String {
    let leaks = if excluded.contains(&Construct::Free) { " --allow-leaks" } else { "" };
    format!(
        "# Put your own command here. It must print what the program prints.\n\
         command = \"flatbril run{leaks} {{filename}} {{args}}\"\n"
    )
}

/// Writes `contents` to `path`, unless that would replace something else.
fn write_new(path: &Path, contents: &[u8]) -> Result<(), Stop> {
    if path.symlink_metadata().is_err() {
        Destination::open(Some(path))?.write(|out| out.write_all(contents))
    } else if path.is_file() && fs::read(path).is_ok_and(|old| old == contents) {
        Ok(())
    } else {
        let path = path.display();
        Err(Stop::misuse(format!("will not replace {path}: choose another folder or seed")))
    }
}
