//! The `lawden` command: its arguments, and a short file for each subcommand.

mod arguments;
mod batch;
mod compare;
mod example;
mod hierarchy;
mod rows;
mod simulate;
mod solve;
mod sweep;
mod verify;
mod watch;
mod writing;

mod run;

pub use run::run;
