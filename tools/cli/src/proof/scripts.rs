//! A proof's queries as SMT-LIB files.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use picore::prove::{Obligation, Proof, Rule};

use crate::failure::{Failure, Outcome, Status};
use crate::output::write_file;

/// How each file starts, and how one from an earlier run is known.
const HEADING: &str = "; A proof obligation, written by bulkhead verify.\n";

fn cannot_write(folder: &Path, error: io::Error) -> Failure {
    Status::BadInput.because(format!("cannot write to the folder {}: {error}", folder.display()))
}

pub fn make_folder(folder: &Path) -> Outcome {
    fs::create_dir_all(folder).map_err(|error| cannot_write(folder, error))
}

/// Replaces the files of an earlier run, so that the folder holds one proof. Other files stay.
pub fn write(folder: &Path, proof: &Proof) -> Outcome {
    let queries =
        proof.obligations.iter().flat_map(|it| it.scripts.iter().map(move |text| (it, text)));
    let files: Vec<_> = queries
        .enumerate()
        .map(|(index, (it, text))| (folder.join(file_name(index, it)), comments(it) + text))
        .collect();
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists() && !is_ours(path)) {
        let message =
            format!("{} is in the way; name another folder for --emit-smt", path.display());
        return Err(Status::BadInput.because(message));
    }
    remove_earlier(folder).map_err(|error| cannot_write(folder, error))?;
    files.iter().try_for_each(|(path, text)| write_file(path, text.as_bytes()))
}

fn remove_earlier(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let is_numbered = name.split_once('-').is_some_and(|(it, _)| it.parse::<usize>().is_ok());
        if is_numbered && name.ends_with(".smt2") && is_ours(&path) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

fn is_ours(path: &Path) -> bool {
    let mut start = [0; HEADING.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == HEADING.as_bytes()
}

fn file_name(index: usize, obligation: &Obligation) -> String {
    let event = obligation.event.as_deref().unwrap_or("system");
    let name = format!("{event:.60} {}", obligation.rule);
    let words = name.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    format!(
        "{:04}-{}.smt2",
        index + 1,
        words.filter(|it| !it.is_empty()).collect::<Vec<_>>().join("-")
    )
}

fn comments(obligation: &Obligation) -> String {
    let Obligation { event, rule, premise, place, statement, .. } = obligation;
    let about =
        format!("{rule} for {}, at {place}: {statement}", event.as_deref().unwrap_or("the system"));
    let about: String =
        about.chars().map(|it| if it.is_ascii_graphic() { it } else { ' ' }).collect();
    let answer = if *rule == Rule::Consistency { "sat" } else { "unsat" };
    format!("{HEADING}; {about}\n; Premise: {premise}\n; It holds if the answer is {answer}.\n")
}
