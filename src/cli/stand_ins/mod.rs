//! The subcommands that stand in for Bril's own tools, and the two that put them on `PATH`.

mod bril2json;
mod bril2txt;
mod brilck;
mod brild;
mod brili;
#[cfg(unix)]
mod exec;
#[cfg(unix)]
mod private;
#[cfg(unix)]
mod shims;
pub(crate) mod tools;

use clap::Subcommand;

pub(crate) use self::bril2json::Bril2Json;
pub(crate) use self::bril2txt::Bril2Txt;
pub(crate) use self::brilck::Brilck;
pub(crate) use self::brili::Brili;
use super::stop::Stop;

const BRILIRS_EXAMPLES: &str = "\
Examples:
  bril2json < prog.bril | my-pass | flatbril brilirs -p 3 9
  flatbril brilirs --text --file prog.bril '\\n'";

#[derive(Subcommand)]
pub(crate) enum StandIn {
    Brili(Brili),
    /// Run the program as brili does, and take escaped char arguments as brilirs does
    #[command(after_help = BRILIRS_EXAMPLES)]
    Brilirs(Brili),
    #[command(name = "bril2json")]
    Bril2Json(Bril2Json),
    #[command(name = "bril2txt")]
    Bril2Txt(Bril2Txt),
    Brilck(Brilck),
    Brild(brild::Brild),
    #[cfg(unix)]
    Exec(exec::Exec),
    #[cfg(unix)]
    Shims(shims::Shims),
}

impl StandIn {
    pub(crate) fn execute(self) -> Result<(), Stop> {
        match self {
            Self::Brili(brili) => brili.execute(),
            Self::Brilirs(brili) => Brili { is_brilirs: true, ..brili }.execute(),
            Self::Bril2Json(bril2json) => bril2json.execute(),
            Self::Bril2Txt(bril2txt) => bril2txt.execute(),
            Self::Brilck(brilck) => brilck.execute(),
            Self::Brild(brild) => brild.execute(),
            #[cfg(unix)]
            Self::Exec(exec) => exec.execute(),
            #[cfg(unix)]
            Self::Shims(shims) => shims.execute(),
        }
    }
}
