//! Choosing the order of `phi`s, by flag or by environment variable.

use std::env;

use clap::{Args, ValueEnum};
use flatbril::PhiOrder;

use super::stop::Stop;

/// The stand-ins are started by other people's scripts, which cannot be given a flag.
pub(crate) const VARIABLE: &str = "FLATBRIL_PHI";

/// The flag `--phi`, for every command that runs a program.
#[derive(Args, Default)]
pub(crate) struct Phi {
    /// When the phis of a block read their arguments [default: $FLATBRIL_PHI]
    #[arg(long, value_name = "ORDER", value_enum)]
    phi: Option<Order>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Order {
    /// All at once, as in textbooks and in the brili of Berkeley's CS 265
    Parallel,
    /// One after another, as in Cornell's brili
    Sequential,
}

impl Phi {
    /// Returns the order that the flag chooses, or else the variable.
    pub(crate) fn order(&self) -> Option<PhiOrder> {
        self.phi.or_else(|| from_variable().ok()?).map(|order| match order {
            Order::Parallel => PhiOrder::Parallel,
            Order::Sequential => PhiOrder::Sequential,
        })
    }

    /// Returns the flag's value as it is spelled, if the flag is given.
    pub(crate) fn word(&self) -> Option<String> {
        Some(self.phi?.to_possible_value()?.get_name().into())
    }
}

/// Refuses a value of the variable that names no order.
pub(crate) fn check_variable() -> Result<(), Stop> {
    from_variable().map(drop)
}

fn from_variable() -> Result<Option<Order>, Stop> {
    let Some(value) = env::var_os(VARIABLE).filter(|value| !value.is_empty()) else {
        return Ok(None);
    };
    let value = value.to_string_lossy();
    Order::from_str(&value, false).map(Some).map_err(|_| {
        Stop::misuse(format!("{VARIABLE} is `{value}`, but must be `parallel` or `sequential`"))
    })
}
