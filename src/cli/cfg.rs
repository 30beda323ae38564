//! `flatbril cfg`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum, ValueHint};
use flatbril::graphs::{self, CfgError, Picture, Show, TooLarge};
use flatbril::profile::Profile;
use flatbril::{LoadOptions, Program};

use super::destination::Destination;
use super::stop::Stop;
use super::{input, overwrite, streams};

const EXAMPLES: &str = "\
Examples:
  flatbril cfg prog.bril
  flatbril cfg -f main -o main.svg --show loops,live prog.bril
  flatbril cfg --show reaching,constants prog.bril
  flatbril cfg --dot prog.bril | dot -Tpdf -o prog.pdf
  bril2json < prog.bril | my-pass | flatbril cfg --json -";

/// Give each function's blocks, dominators, loops and data flow, or draw its graph
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Cfg {
    /// A flat file, Bril JSON or Bril text; - is standard input
    file: PathBuf,

    /// Take only this function
    #[arg(short, long, value_name = "FUNCTION")]
    function: Option<String>,

    /// Print JSON, and not a table
    #[arg(long, group = "format")]
    json: bool,

    /// Print the picture for Graphviz
    #[arg(long, group = "format")]
    dot: bool,

    /// Draw the picture as an SVG; - is standard output
    #[arg(short, long, value_name = "FILE.svg", group = "format")]
    output: Option<PathBuf>,

    /// Add these analyses, separated by commas. The table and JSON always have dominators,
    /// frontiers, innermost loops and live variables
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    show: Vec<Analysis>,

    /// Take the imported functions too, and look for them in DIR after the file's own folder
    /// (repeatable)
    #[arg(short = 'L', long = "library", value_name = "DIR", value_hint = ValueHint::DirPath)]
    libraries: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Analysis {
    /// Immediate dominators, and the dominator tree
    #[value(aliases = ["tree", "dom", "idom", "domtree", "dominator-tree"])]
    Dominators,
    /// Dominance frontiers
    #[value(alias = "frontier")]
    Frontiers,
    /// Each block's innermost loop; in the table and JSON, each header's natural loop
    #[value(alias = "loop")]
    Loops,
    /// Variables that are live in and out
    #[value(aliases = ["liveness", "live-in", "live-out"])]
    Live,
    /// Immediate post-dominators
    #[value(aliases = ["postdominators", "pdom", "ipdom"])]
    PostDominators,
    /// Definitions that reach the start and the end
    #[value(aliases = ["reaching-in", "reaching-out", "reaching-definitions"])]
    Reaching,
    /// Variables that are constant at the start and the end
    #[value(aliases = ["constants-in", "constants-out", "cprop"])]
    Constants,
    /// All of these
    All,
}

impl Analysis {
    fn shown(self) -> &'static [Show] {
        match self {
            Self::Dominators => &[Show::Dominators],
            Self::Frontiers => &[Show::Frontiers],
            Self::Loops => &[Show::Loops],
            Self::Live => &[Show::Live],
            Self::PostDominators => &[Show::PostDominators],
            Self::Reaching => &[Show::Reaching],
            Self::Constants => &[Show::Constants],
            Self::All => &[
                Show::Dominators,
                Show::Frontiers,
                Show::Loops,
                Show::Live,
                Show::PostDominators,
                Show::Reaching,
                Show::Constants,
            ],
        }
    }
}

impl Cfg {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        let loading = self.libraries.iter().fold(LoadOptions::new(), LoadOptions::library);
        let loading = loading.defer_lowering().positions(true).link(!self.libraries.is_empty());
        let program = input::load(Some(&self.file), &loading)?;
        overwrite::refuse(&program, &[self.output.as_deref()])?;
        self.output.as_deref().map_or(Ok(()), refuse_other_format)?;
        let functions = match &self.function {
            Some(name) => vec![input::function(&program, name)?],
            None => program.functions()?,
        };
        let graphs: Result<Vec<_>, _> = functions.iter().map(graphs::Cfg::new).collect();
        let graphs = graphs.map_err(|error| no_graph(&program, &error))?;
        let shown: Vec<_> = self.show.iter().flat_map(|it| it.shown()).copied().collect();
        if !self.dot && self.output.is_none() {
            let write = if self.json { graphs::write_json_with } else { graphs::write_table_with };
            return Destination::stdout()?.write(|out| write(&graphs, &shown, out));
        }
        let mut picture = shown.into_iter().fold(Picture::new(), Picture::show);
        for graph in &graphs {
            picture.add(graph).map_err(|error| too_large(&program, &error, graphs.len()))?;
        }
        let write = if self.dot { Picture::write_dot } else { Picture::write_svg };
        Destination::open(self.output.as_deref())?.write(|out| write(&picture, out))
    }
}

/// Draws the functions that `profile` counts into `path`, and warns of those that it cannot draw.
pub(crate) fn draw_profile(
    program: &Program,
    profile: &Profile<'_>,
    path: &Path,
) -> Result<(), Stop> {
    let (picture, omitted) = Picture::of_profile(program, profile)?;
    if let Some(first) = omitted.first().filter(|_| omitted.len() == profile.functions.len()) {
        return Err(Stop::failure(format!("{}: {first}", program.name())));
    }
    for omission in omitted {
        streams::warn(&format!("a function is left out of the picture: {omission}"));
    }
    Destination::open(Some(path))?.write(|out| picture.write_svg(out))
}

/// Fails if the name of `path` promises a format other than SVG.
pub(crate) fn refuse_other_format(path: &Path) -> Result<(), Stop> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if !["png", "jpg", "jpeg", "gif", "pdf", "dot", "gv", "json"].contains(&&*extension) {
        return Ok(());
    }
    Err(Stop::misuse(format!("will not write an SVG to {}: name the file .svg", path.display()))
        .with_details("For other formats, use `flatbril cfg --json`, or `--dot` and Graphviz."))
}

fn no_graph(program: &Program, error: &CfgError) -> Stop {
    let position = error.position().map(|at| format!(":{at}")).unwrap_or_default();
    Stop::failure(format!("{}{position}: {error}", program.name()))
}

fn too_large(program: &Program, error: &TooLarge, functions: usize) -> Stop {
    let pick = if functions > 1 { "Pick one function with -f. " } else { "" };
    Stop::failure(format!("{}: {error}", program.name()))
        .with_details(&format!("{pick}The table and --json have no limit."))
}
