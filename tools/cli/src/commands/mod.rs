//! One module for each command: its arguments, its help and its `run`.

use crate::failure::Outcome;

// Declared outside the macro, where rustfmt finds them.
pub mod audit;
pub mod build;
pub mod check;
pub mod completions;
pub mod doctor;
pub mod explore;
pub mod flash;
pub mod import;
pub mod new;
pub mod report;
pub mod run;
pub mod schedule;
pub mod schema;
pub mod sdk;
pub mod test;
pub mod verify;

/// Each command's help is the doc comment on its `Args`.
macro_rules! commands {
    ($($variant:ident => $module:ident,)+) => {
        #[derive(clap::Subcommand)]
        pub enum Command {
            $($variant($module::Args),)+
        }

        impl Command {
            pub fn run(self) -> Outcome {
                match self {
                    $(Self::$variant(args) => $module::run(args),)+
                }
            }
        }
    };
}

// In the order of `--help`.
commands! {
    New => new,
    Check => check,
    Schedule => schedule,
    Verify => verify,
    Explore => explore,
    Build => build,
    Run => run,
    Test => test,
    Sdk => sdk,
    Flash => flash,
    Audit => audit,
    Import => import,
    Report => report,
    Schema => schema,
    Doctor => doctor,
    Completions => completions,
}
