//! Running Cargo for AArch64 in a build folder that many packages share, so that what they take from
//! the registry is compiled once.

mod artifacts;
pub mod settings;

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use crate::cache::{self, Slot};
use crate::inputs::Inputs;
use crate::process::{self, Printed};
use crate::product::Built;
use crate::rust::CrossRust;
use crate::sources::Workspace;
use crate::{Error, Result};
use artifacts::Artifacts;

const WRAPPER: &str = include_str!("../../rustc-wrapper.sh");

pub struct Cargo<'a> {
    rust: &'a CrossRust,
    slot: Slot,
    manifest: PathBuf,
    target: &'static str,
    profile: &'static str,
    /// Arguments of `--config`, the weakest first.
    pub settings: Vec<OsString>,
    pub features: String,
    pub environment: Vec<(&'static str, &'static str)>,
}

/// A package whose source is in a folder, and not from a registry or a repository.
pub struct LocalPackage {
    id: String,
    pub name: String,
    pub manifest: PathBuf,
    /// Its `default-run`, or else all its binaries.
    pub programs: Vec<String>,
}

impl LocalPackage {
    pub fn folder(&self) -> &Path {
        self.manifest.parent().unwrap_or(&self.manifest)
    }

    /// For a package whose build reads files that nothing lists.
    pub fn add_unknown_inputs(&self, inputs: &mut Inputs) {
        inputs.files.insert(self.folder().into());
        inputs.are_incomplete = true;
    }
}

/// What a product's recipe must say about how Cargo was run.
pub fn recipe(rust: &CrossRust) -> String {
    let code = [
        WRAPPER,
        include_str!("mod.rs"),
        include_str!("artifacts.rs"),
        include_str!("settings.rs"),
    ];
    cache::digest(code.into_iter().chain([&*rust.identity]))
}

impl<'a> Cargo<'a> {
    /// For the kernel or the SDK, which no setting of the user's may change.
    pub fn for_own_code(
        rust: &'a CrossRust,
        cache: &Path,
        workspace: &Workspace,
        target: &'static str,
    ) -> Result<Self> {
        let cargo = Self::new(rust, cache, &workspace.folder, target, "kernel")?;
        settings::prepare_home(&cargo.home(), false)?;
        workspace.write_lock_file(&workspace.folder.join("Cargo.lock"))?;
        Ok(cargo)
    }

    /// For a user's package, with the settings of its project.
    pub fn for_package(
        rust: &'a CrossRust,
        cache: &Path,
        folder: &Path,
        target: &'static str,
    ) -> Result<Self> {
        let mut cargo = Self::new(rust, cache, folder, target, "release")?;
        settings::prepare_home(&cargo.home(), true)?;
        let folders = settings::project_folders(folder);
        cargo
            .settings
            .extend(folders.iter().filter_map(|it| settings::file_in(it)).map(Into::into));
        Ok(cargo)
    }

    /// Waits until nobody else is building for this target and profile.
    fn new(
        rust: &'a CrossRust,
        cache: &Path,
        folder: &Path,
        target: &'static str,
        profile: &'static str,
    ) -> Result<Self> {
        let compiler = cache::digest([&rust.identity, WRAPPER]);
        let slot = Slot::take(&cache.join("cargo"), &format!("{target}-{profile}-{compiler}"))?;
        let wrapper = slot.folder.join("rustc-wrapper");
        cache::write_if_changed(&wrapper, WRAPPER.as_bytes()).map_err(Error::at(&wrapper))?;
        let (settings, features, environment) = Default::default();
        let manifest = folder.join("Cargo.toml");
        Ok(Self { rust, slot, manifest, target, profile, settings, features, environment })
    }

    /// The folder that this process holds.
    pub fn folder(&self) -> &Path {
        &self.slot.folder
    }

    fn home(&self) -> PathBuf {
        self.slot.folder.join("home")
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(self.rust.root.join("bin/cargo"));
        for (name, _) in
            env::vars_os().filter(|(name, _)| settings::is_withheld(&name.to_string_lossy()))
        {
            command.env_remove(name);
        }
        let target_folder = self.slot.folder.join("target");
        let build_folder = toml::Value::from(target_folder.to_string_lossy().as_ref());
        let last_setting = format!("build.build-dir={build_folder}").into();
        // Cargo reads settings from every folder above the one that it starts in.
        command
            .current_dir("/")
            .env("CARGO_HOME", self.home())
            .env("RUSTC", self.rust.root.join("bin/rustc"))
            .env("RUSTC_WRAPPER", self.slot.folder.join("rustc-wrapper"))
            .env("BULKHEAD_RUST_ROOT", &self.rust.root)
            .env("BULKHEAD_RUST_SYSROOT", self.rust.sysroot.as_deref().unwrap_or("".as_ref()))
            .env("BULKHEAD_RUST_LINKER", self.rust.linker.as_deref().unwrap_or("".as_ref()))
            .env("CARGO_TARGET_DIR", &target_folder)
            .env("CARGO_INCREMENTAL", "0")
            .envs(self.environment.iter().copied())
            .args([subcommand, "--quiet", "--color=never", "--manifest-path"])
            .arg(&self.manifest);
        for setting in self.settings.iter().chain([&last_setting]) {
            command.arg("--config").arg(setting);
        }
        command
    }

    fn command_for_target(&self, subcommand: &str) -> Command {
        let mut command = self.command(subcommand);
        command.args(["--target", self.target, "--profile", self.profile]);
        command
    }

    fn features_flag(&self) -> String {
        format!("--features={}", self.features)
    }

    pub fn workspace_manifest(&self) -> Result<PathBuf> {
        let arguments = ["--workspace", "--message-format=plain"];
        Ok(process::run(self.command("locate-project").args(arguments))?.output.into())
    }

    /// Settles the lock file, using the network only if it has to. It runs no package's code.
    pub fn resolve(&self) -> Result<Vec<LocalPackage>> {
        let metadata = |network: &[&str]| {
            let arguments = ["--format-version=1", "--filter-platform", self.target];
            process::run(
                self.command("metadata").args(arguments).arg(self.features_flag()).args(network),
            )
        };
        let printed = metadata(&["--offline"]).or_else(|_| metadata(&[]))?;
        let metadata: Value = serde_json::from_str(&printed.output)
            .map_err(|error| Error::Machine(format!("cannot read Cargo's metadata: {error}")))?;
        let packages = || metadata["packages"].as_array().into_iter().flatten();
        if let Some(name) = packages().find_map(impostor) {
            return Err(Error::Program(format!(
                "it would take `{name}` from a registry, where Bulkhead does not publish it: \
                 give that dependency the same path in every package, or the version \"*\""
            )));
        }
        Ok(packages()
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
    ) -> Result<(Printed, Artifacts)> {
        let packages: Vec<_> = stale.into_iter().flat_map(|it| ["--package", &it.name]).collect();
        if self.slot.folder.join("target").exists() {
            process::run(self.command_for_target("clean").args(packages))?;
        }
        let mut command = self.command_for_target("rustc");
        command
            .arg("--message-format=json-render-diagnostics")
            .arg(self.features_flag())
            .args(arguments);
        // Damage can stop a build before Cargo has mentioned every damaged file.
        loop {
            let ended = process::run_to_end(&mut command)?;
            let artifacts = Artifacts::from_messages(&ended.printed.output);
            if !artifacts.remove_damaged(&self.slot.folder.join("digests"))? {
                return Ok((ended.succeeded()?, artifacts));
            }
        }
    }

    pub fn output(&self, file_name: &str) -> PathBuf {
        self.slot.folder.join("target").join(self.target).join(self.profile).join(file_name)
    }

    /// Builds one of Bulkhead's own packages, whose sources are named by their content.
    pub fn build_own(&self, arguments: &[&str], file_name: &str) -> Result<Built> {
        self.build(&self.resolve()?, arguments)?;
        Built::from_recipe(&self.output(file_name))
    }
}

/// The name of a package from a registry that passes for one that Bulkhead provides.
fn impostor(package: &Value) -> Option<&str> {
    let (name, source) = (package["name"].as_str()?, package["source"].as_str()?);
    let is_provided = crate::package::PROVIDED.iter().any(|(provided, _)| *provided == name);
    (is_provided && !source.starts_with("git+")).then_some(name)
}

fn local_package(package: &Value) -> Option<LocalPackage> {
    let targets = package["targets"].as_array()?.iter();
    let binaries =
        targets.filter(|target| target["kind"][0] == "bin").map(|target| &target["name"]);
    let programs = match package["default_run"].as_str() {
        Some(chosen) => vec![chosen.into()],
        None => binaries.filter_map(Value::as_str).map(String::from).collect(),
    };
    let text = |key: &str| package[key].as_str().map(String::from);
    Some(LocalPackage {
        id: text("id")?,
        name: text("name")?,
        manifest: text("manifest_path")?.into(),
        programs,
    })
}
