//! Running Cargo for AArch64 in a build folder that many packages share, so that what they take from
//! the registry is compiled once.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::SystemTime;
use std::{env, fs};

use serde_json::Value;

use crate::cache::{self, Slot};
use crate::process::{self, Printed};
use crate::product::Built;
use crate::rust::CrossRust;
use crate::{Error, Result};

const WRAPPER: &str = include_str!("../rustc-wrapper.sh");

pub struct Cargo<'a> {
    rust: &'a CrossRust,
    slot: Slot,
    /// The folder of the package or workspace.
    folder: &'a Path,
    target: &'static str,
    profile: &'static str,
    pub settings: Vec<String>,
    pub rustflags: Vec<String>,
    pub environment: Vec<(&'static str, &'static str)>,
}

/// A package whose source is in a folder, and not from a registry or a repository.
pub struct LocalPackage {
    pub name: String,
    pub manifest: PathBuf,
    /// Its `default-run`, or else all its binaries.
    pub programs: Vec<String>,
}

/// What a product's recipe must say about how Cargo was run.
pub fn recipe(rust: &CrossRust) -> String {
    cache::digest([&rust.identity, &rust.flags.join(" "), WRAPPER, include_str!("cargo.rs")])
}

impl<'a> Cargo<'a> {
    /// Waits until nobody else is building for this target and profile.
    pub fn new(
        rust: &'a CrossRust,
        cache: &Path,
        folder: &'a Path,
        target: &'static str,
        profile: &'static str,
    ) -> Result<Self> {
        let compiler = cache::digest([&rust.identity, WRAPPER]);
        let slot = Slot::take(&cache.join("cargo"), &format!("{target}-{profile}-{compiler}"))?;
        let wrapper = slot.folder.join("rustc-wrapper");
        if !wrapper.exists() {
            cache::write(&wrapper, WRAPPER.as_bytes()).map_err(Error::at(&wrapper))?;
        }
        let (settings, rustflags, environment) = (Vec::new(), rust.flags.clone(), Vec::new());
        Ok(Self { rust, slot, folder, target, profile, settings, rustflags, environment })
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(self.rust.root.join("bin/cargo"));
        // An image must not depend on how the caller's shell tunes builds for the host.
        for (name, _) in env::vars_os() {
            let tunes = ["CARGO_PROFILE_", "CARGO_BUILD_", "CARGO_TARGET_", "CARGO_PKG_", "RUSTC_"];
            let text = name.to_string_lossy();
            let is_tuning = tunes.iter().any(|prefix| text.starts_with(prefix));
            if is_tuning && text != "CARGO_BUILD_JOBS" || text == "OUT_DIR" {
                command.env_remove(name);
            }
        }
        let target_folder = self.slot.folder.join("target");
        command
            .current_dir(self.folder)
            .env("RUSTC", self.rust.root.join("bin/rustc"))
            .env("RUSTC_WRAPPER", self.slot.folder.join("rustc-wrapper"))
            .env("BULKHEAD_RUST_ROOT", &self.rust.root)
            .env("CARGO_TARGET_DIR", &target_folder)
            .env("CARGO_BUILD_BUILD_DIR", &target_folder)
            .env("CARGO_INCREMENTAL", "0")
            .env("CARGO_ENCODED_RUSTFLAGS", self.rustflags.join("\x1f"))
            .envs(self.environment.iter().copied())
            .args([subcommand, "--quiet", "--color=never"])
            .args(self.settings.iter().flat_map(|setting| ["--config", setting]));
        command
    }

    fn command_for_target(&self, subcommand: &str) -> Command {
        let mut command = self.command(subcommand);
        command.args(["--target", self.target, "--profile", self.profile]);
        command
    }

    pub fn workspace_manifest(&self) -> Result<PathBuf> {
        let arguments = ["--workspace", "--message-format=plain"];
        Ok(process::run(self.command("locate-project").args(arguments))?.output.into())
    }

    /// Settles the lock file, using the network only if it has to.
    pub fn resolve(&self) -> Result<Vec<LocalPackage>> {
        let metadata = |network: &[&str]| {
            let arguments = ["--format-version=1", "--filter-platform", self.target];
            process::run(self.command("metadata").args(arguments).args(network))
        };
        let printed = metadata(&["--offline"]).or_else(|_| metadata(&[]))?;
        let metadata: Value = serde_json::from_str(&printed.output)
            .map_err(|error| Error::Machine(format!("cannot read Cargo's metadata: {error}")))?;
        let packages = metadata["packages"].as_array().into_iter().flatten();
        Ok(packages
            .filter(|package| package["source"].is_null())
            .filter_map(local_package)
            .collect())
    }

    /// Cargo tells a workspace's packages apart by name and time stamp only. In a shared build
    /// folder it would take one user's `sensor` for another's, so `stale` ones are always rebuilt.
    pub fn build<'p>(
        &self,
        stale: impl IntoIterator<Item = &'p LocalPackage>,
        arguments: &[&str],
    ) -> Result<Printed> {
        if self.slot.folder.join("target").exists() {
            let packages = stale.into_iter().flat_map(|package| ["--package", &package.name]);
            process::run(self.command_for_target("clean").args(packages))?;
        }
        process::run(self.command_for_target("rustc").args(arguments))
    }

    pub fn output(&self, file_name: &str) -> PathBuf {
        self.slot.folder.join("target").join(self.target).join(self.profile).join(file_name)
    }

    /// Builds one of Bulkhead's own packages, whose sources never change where they are unpacked.
    pub fn build_own(&self, arguments: &[&str], file_name: &str) -> Result<Built> {
        self.build(&self.resolve()?, arguments)?;
        let output = self.output(file_name);
        let bytes = fs::read(&output).map_err(Error::at(&output))?;
        Ok(Built { bytes, inputs: Vec::new(), started: SystemTime::now() })
    }
}

fn local_package(package: &Value) -> Option<LocalPackage> {
    let targets = package["targets"].as_array()?.iter();
    let binaries =
        targets.filter(|target| target["kind"][0] == "bin").map(|target| &target["name"]);
    let programs = match package["default_run"].as_str() {
        Some(chosen) => vec![chosen.into()],
        None => binaries.filter_map(Value::as_str).map(String::from).collect(),
    };
    let (name, manifest) = (package["name"].as_str()?, package["manifest_path"].as_str()?);
    Some(LocalPackage { name: name.into(), manifest: manifest.into(), programs })
}
