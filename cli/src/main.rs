//! The `bulkhead` command.
#![forbid(unsafe_code)]

mod commands;
mod failure;

fn main() {}
