//! Building a partition's program from a Cargo package.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use toml::{Table, Value};

use crate::cargo::{self, Cargo, LocalPackage};
use crate::product::{self, Built};
use crate::rust::PARTITION_TARGET;
use crate::{Error, Product, Progress, Result, Toolchain, cache};

/// What a package may name with `= "*"`, and where in the sources each is.
const PROVIDED: [(&str, &str); 2] = [("bulkhead-sdk", "sdk/rust"), ("bulkhead-abi", "abi")];
/// Nothing unwinds in a partition, and a fault's source line comes from the debug information.
const SETTINGS: [&str; 3] =
    ["profile.release.panic='abort'", "profile.release.debug=true", "profile.release.strip=false"];

impl Toolchain {
    pub(crate) fn cargo_package(&self, given: &Path) -> Result<Product> {
        let (rust, sdk) = (self.rust()?, self.sdk()?);
        let folder = given.canonicalize().map_err(Error::at(given))?;
        let (how, place) = (cargo::recipe(rust), format!("{folder:?} {sdk:?}"));
        let recipe = [&how, &place, include_str!("package.rs")];
        product::remembered(&self.cache, &recipe, "program.elf", |_| {
            (self.report)(Progress::Compiling(&given.display().to_string()));
            let cargo = Cargo::new(rust, &self.cache, &folder, PARTITION_TARGET, "release")?;
            self.build_package(cargo, &folder, sdk)
        })
    }

    fn build_package(&self, mut cargo: Cargo, folder: &Path, sdk: &Path) -> Result<Built> {
        let (manifest, workspace) = (folder.join("Cargo.toml"), cargo.workspace_manifest()?);
        cargo.settings.extend(SETTINGS.map(String::from));
        if ![&manifest, &workspace].iter().any(|path| locates_sdk(path)) {
            cargo.settings.extend(PROVIDED.map(|(name, place)| {
                let path = Value::from(sdk.join(place).to_string_lossy().as_ref());
                format!("patch.crates-io.{name}.path={path}")
            }));
        }
        let lock = workspace.with_file_name("Cargo.lock");
        let packages = resolve_from_tested_versions(&cargo, &lock, sdk)?;
        let program = program_of(&packages, &manifest)?;

        let started = SystemTime::now();
        let script = format!("-Clink-arg=-T{}", sdk.join("sdk/partition.ld").display());
        let arguments = ["--bin", program, "--", &script, "-Clink-arg=-zmax-page-size=4096"];
        let users_own = || packages.iter().filter(|package| !package.manifest.starts_with(sdk));
        self.pass_on_warnings(&cargo.build(users_own(), &arguments)?);

        let mut inputs = product::read_dependency_file(&cargo.output(&format!("{program}.d")))?;
        inputs.retain(|input| !input.starts_with(&self.cache));
        inputs.extend([workspace, lock]);
        for package in users_own() {
            let beside = ["Cargo.toml", "build.rs", "src/lib.rs"];
            inputs.extend(beside.map(|name| package.manifest.with_file_name(name)));
        }
        inputs.extend(folder.ancestors().map(|above| above.join(".cargo/config.toml")));
        let output = cargo.output(program);
        Ok(Built { bytes: fs::read(&output).map_err(Error::at(&output))?, inputs, started })
    }
}

/// A package with no lock file starts from the versions that the SDK was tested with.
fn resolve_from_tested_versions(
    cargo: &Cargo,
    lock: &Path,
    sdk: &Path,
) -> Result<Vec<LocalPackage>> {
    if lock.exists() {
        return cargo.resolve();
    }
    let tested = fs::read(sdk.join("Cargo.lock")).map_err(Error::at(sdk))?;
    cache::write(lock, &tested)
        .map_err(|error| Error::Program(format!("cannot write {}: {error}", lock.display())))?;
    cargo.resolve().inspect_err(|_| drop(fs::remove_file(lock)))
}

fn program_of<'a>(packages: &'a [LocalPackage], manifest: &PathBuf) -> Result<&'a str> {
    let package = packages.iter().find(|package| package.manifest == *manifest);
    let complaint = match package.map(|package| package.programs.as_slice()) {
        Some([only]) => return Ok(only),
        Some([]) => "has no binary: add src/main.rs".into(),
        Some(several) => {
            format!("has binaries {}: choose one with `default-run`", several.join(", "))
        }
        None => "is a workspace: name the folder of one of its packages".into(),
    };
    Err(Error::Program(format!("{} {complaint}", manifest.display())))
}

/// Whether a manifest says where its SDK is, and so needs none from us.
fn locates_sdk(manifest: &Path) -> bool {
    fn search(table: &Table) -> bool {
        table.iter().filter_map(|(key, value)| Some((key, value.as_table()?))).any(
            |(key, entry)| {
                let name = entry.get("package").and_then(Value::as_str).unwrap_or(key);
                let is_located = entry.contains_key("path") || entry.contains_key("git");
                is_located && PROVIDED.iter().any(|(provided, _)| *provided == name)
                    || search(entry)
            },
        )
    }
    let text = fs::read_to_string(manifest).unwrap_or_default();
    text.parse().is_ok_and(|table| search(&table))
}
