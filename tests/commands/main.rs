//! The commands, as a user at a shell meets them.

#[path = "../common/mod.rs"]
mod common;

mod causes;
mod converting_and_running;
mod damage;
mod escapes;
mod exec;
mod explanations;
mod graphs;
mod hanging;
mod manual;
mod memory;
mod phis;
mod shortcut;
mod stand_ins;
mod tools;
mod trace_filters;
mod tutorial;
mod unusual_json;
mod writing;
