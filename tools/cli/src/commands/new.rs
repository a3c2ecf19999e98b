//! `bulkhead new`

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bulkhead_config::limits::MAX_SYSTEM_NAME_LENGTH;
use bulkhead_config::{FILE_NAME, System, is_unprintable, printable, schema};
use bulkhead_toolchain::{SDK_COPY, Sources, Toolchain};

use crate::compile_commands;
use crate::failure::{Outcome, Status};

const EXAMPLES: &str = "\
Examples:
  bulkhead new demo && bulkhead run demo
  bulkhead new demo --lang c";

/// Write a small two-core system that verifies and runs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder to write it in; no file there is ever replaced
    dir: PathBuf,
    /// The language of its programs
    #[arg(long, value_enum, ignore_case = true, default_value = "rust")]
    lang: Language,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Rust,
    C,
}

pub fn run(Args { dir, lang }: Args) -> Outcome {
    let files: Vec<_> = files(&system_name(&dir), lang)?
        .into_iter()
        .map(|(name, bytes)| (dir.join(name), bytes))
        .collect();
    if let Some((taken, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
        let message = format!("{} exists; choose another folder", taken.display());
        return Err(Status::BadInput.because(message));
    }
    let mut made = Vec::new();
    for (path, bytes) in &files {
        if let Err(error) = create(path, bytes, &mut made) {
            for own in made.iter().rev() {
                let _ = fs::remove_file(own).or_else(|_| fs::remove_dir(own));
            }
            return Err(
                Status::BadInput.because(format!("cannot write {}: {error}", path.display()))
            );
        }
    }
    if let (Language::C, Ok(toolchain), Ok(system)) = (lang, Toolchain::new(), System::load(&dir)) {
        // This needs the compiler, and a system is of use without it.
        let _ = compile_commands::write(&toolchain, &system);
    }
    let word = shell_word(&dir);
    println!("wrote {} and its two programs. Next:", printable(&files[0].0.to_string_lossy()));
    println!("  bulkhead check {word}\n  bulkhead verify {word}\n  bulkhead run {word}");
    Ok(())
}

/// The system's file comes first.
fn files(name: &str, language: Language) -> Outcome<Vec<(String, Vec<u8>)>> {
    let (suffix, programs) = match language {
        Language::Rust => ("", rust_packages()?),
        Language::C => (
            ".c",
            vec![
                ("sensor.c".into(), include_str!("../../templates/c/sensor.c").into()),
                ("display.c".into(), include_str!("../../templates/c/display.c").into()),
            ],
        ),
    };
    let system = include_str!("../../templates/system.toml").replace("{suffix}", suffix);
    let configuration =
        [(FILE_NAME, system.replace("{name}", name)), ("system.schema.json", schema())];
    let configuration = configuration.map(|(name, text)| (name.into(), text.into()));
    Ok(configuration.into_iter().chain(programs).collect())
}

/// Each package sets its own target, so that a crate beside them is built and tested for the host.
fn rust_packages() -> Outcome<Vec<(String, Vec<u8>)>> {
    let (sdk, mut files) = (Sources::embedded().sdk()?, Vec::new());
    for (name, main) in [
        ("sensor", include_str!("../../templates/rust/sensor.rs")),
        ("display", include_str!("../../templates/rust/display.rs")),
    ] {
        let manifest = include_str!("../../templates/rust/manifest.toml").replace("{name}", name);
        let package = [
            ("Cargo.toml", manifest.as_str()),
            ("Cargo.lock", sdk.text("Cargo.lock").unwrap_or_default()),
            (".cargo/config.toml", include_str!("../../templates/rust/config.toml")),
            ("src/main.rs", main),
        ];
        files.extend(package.map(|(file, text)| (format!("{name}/{file}"), text.into())));
    }
    let copied = sdk.files().filter(|(name, _)| *name != "Cargo.lock");
    files.extend(copied.map(|(name, bytes)| (format!("{SDK_COPY}/{name}"), bytes.into())));
    Ok(files)
}

/// The folder's name, less what would need escaping in TOML.
fn system_name(dir: &Path) -> String {
    let dir = dir.canonicalize().unwrap_or_else(|_| dir.to_owned());
    let name = dir.file_name().unwrap_or_default().to_string_lossy();
    let name = name.replace(|c| is_unprintable(c) || matches!(c, '"' | '\\'), "_");
    match name[..name.floor_char_boundary(MAX_SYSTEM_NAME_LENGTH)].trim() {
        "" => "system".into(),
        name => name.into(),
    }
}

/// Adds each folder and file that it makes to `made`, so that a failure can be undone.
fn create(path: &Path, bytes: &[u8], made: &mut Vec<PathBuf>) -> io::Result<()> {
    let folders: Vec<_> = path.ancestors().skip(1).collect();
    for folder in folders.into_iter().rev().filter(|one| *one != Path::new("") && !one.exists()) {
        fs::create_dir(folder)?;
        made.push(folder.to_owned());
    }
    let mut file = File::create_new(path)?;
    made.push(path.to_owned());
    file.write_all(bytes)
}

/// A path as it can be pasted into a shell.
fn shell_word(path: &Path) -> String {
    let text = printable(&path.to_string_lossy());
    let text = if text.starts_with('-') { format!("./{text}") } else { text };
    match text.chars().all(|c| c.is_alphanumeric() || "_-./".contains(c)) {
        true => text,
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}
