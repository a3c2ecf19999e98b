//! `bulkhead schedule`

use std::fs;
use std::path::PathBuf;

use bulkhead_boards::{BOARDS, Board};
use bulkhead_config::units::{Time, counted};
use bulkhead_config::{Rejection, Source, System, printable};
use bulkhead_schedule::{NoPlan, Plan, Problem};

use crate::failure::{Outcome, Status};
use crate::input::{board_parser, reject, warn};
use crate::output::write_file;

const EXAMPLES: &str = "\
Examples:
  bulkhead schedule demo                         Print a [[schedule]] table
  bulkhead schedule demo --write                 Put it in system.toml, keeping the comments
  bulkhead schedule demo --write --name cruise   Replace or add the schedule called cruise";

/// Make a schedule from the partitions' periods and budgets
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A TOML file, or the folder that holds system.toml
    system: PathBuf,
    /// Write the schedule into the file instead of printing it
    #[arg(long)]
    write: bool,
    /// The schedule to replace or add [default: the file's first, or "main"]
    #[arg(long)]
    name: Option<String>,
    /// Allow for this board's switch margin [default: the file's board, or else every board]
    #[arg(long, ignore_case = true, value_parser = board_parser())]
    board: Option<&'static Board>,
}

pub fn run(args: Args) -> Outcome {
    let source = System::source_at(&args.system).map_err(reject)?;
    let (system, names) = System::read_unscheduled(source, args.board).map_err(reject)?;
    let name = args.name.or(names.into_iter().next()).unwrap_or("main".into());
    let (plan, margin) = plan_for_most_boards(&system)?;
    let text = bulkhead_schedule::insert_into(&system, &name, &plan)
        .map_err(|error| Status::BadInput.because(format!("cannot edit the file: {error}")))?;
    let summary = format!(
        "{} in a major frame of {}, each with a switch margin of {}",
        counted(plan.windows.len(), "window"),
        Time(plan.major_frame_ns),
        Time(margin),
    );
    if !args.write {
        print!("{}", bulkhead_schedule::table(&system, &name, &plan));
        eprintln!("{summary}");
        return Ok(());
    }
    let checked =
        System::read(Source::new(&system.path, &text), args.board).map_err(|rejection| {
            reject(rejection);
            Status::BadInput
                .because("with the new schedule the file would be as above, so it is unchanged")
        })?;
    warn(&checked);
    let old = fs::read(&system.path).unwrap_or_default();
    write_file(&system.path, saved_like(&old, &text).as_bytes())?;
    println!(
        "Wrote `{}` to {}: {summary}",
        printable(&name),
        printable(&system.path.to_string_lossy())
    );
    Ok(())
}

/// A schedule that allows for the longest margin suits every board, so that is tried first.
fn plan_for_most_boards(system: &System) -> Outcome<(Plan, u64)> {
    let usual = system.board_or_default(None);
    let slowest = BOARDS.iter().copied().max_by_key(|board| system.switch_margin_ns(board));
    let slowest = system.board.or(slowest).unwrap_or(usual);
    let attempt = |board: &Board| {
        let problem = Problem::of(system, system.switch_margin_ns(board))
            .map_err(|errors| reject(Rejection::new(Source::clone(&system.source), errors)))?;
        Outcome::Ok(bulkhead_schedule::plan(&problem).map(|plan| (plan, problem.margin_ns)))
    };
    let mut result = attempt(slowest)?;
    if result.is_err() && system.switch_margin_ns(slowest) != system.switch_margin_ns(usual) {
        result = attempt(usual)?.inspect(|_| {
            eprintln!(
                "warning: this schedule is for {}. None was found for {}, whose switch margin is longer",
                usual.name, slowest.name
            );
        });
    }
    result.map_err(|why| match why {
        NoPlan::NoneExists(why) => Status::Refuted.because(format!("no schedule exists: {why}")),
        NoPlan::NoneFound(why) => {
            Status::Undecided.because(format!("no schedule was found, though one may exist: {why}"))
        }
    })
}

/// `text` with the line endings and the byte-order mark of `old`. It is always saved as UTF-8.
fn saved_like(old: &[u8], text: &str) -> String {
    let mark = if old.starts_with("\u{feff}".as_bytes()) { "\u{feff}" } else { "" };
    let ending = if old.contains(&b'\r') { "\r\n" } else { "\n" };
    format!("{mark}{}", text.replace('\n', ending))
}
