//! Building a partition's program from a Cargo package.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use toml::{Table, Value};

use crate::cargo::{self, Cargo, LocalPackage, settings};
use crate::inputs::{self, Inputs};
use crate::product::{self, Built};
use crate::rust::PARTITION_TARGET;
use crate::sources::Workspace;
use crate::{Error, Product, Progress, Result, Toolchain, cache};

/// The folder in which a project keeps a copy of the SDK for Cargo and editors. A build that finds
/// a dependency on it brings it up to date.
pub const SDK_COPY: &str = ".bulkhead";
/// What a package may name with `= "*"`, and where in the sources each is.
pub(crate) const PROVIDED: [(&str, &str); 2] =
    [("bulkhead-sdk", "sdk/rust"), ("bulkhead-abi", "abi")];
const SETTINGS: [&str; 4] = [
    // Nothing unwinds in a partition, and a fault's source line comes from the debug information.
    "profile.release.panic='abort'",
    "profile.release.debug=true",
    "profile.release.strip=false",
    // The SDK inlines so much that each further unit would compile most of it again.
    "profile.release.package.bulkhead-sdk.codegen-units=1",
];

impl Toolchain {
    pub(crate) fn cargo_package(&self, given: &Path, features: &[String]) -> Result<Product> {
        let folder = given.canonicalize().map_err(Error::at(given))?;
        let (rust, sdk) = (self.rust()?.for_package(&folder)?, self.sdk_workspace()?);
        let features = [features, &[self.sdk_features().into()]].concat();
        let what = format!("{folder:?} {features:?} {:?} {:?}", sdk.folder, settings::users_home());
        let recipe = [&cargo::recipe(&rust), &what, include_str!("package.rs")];
        let product = product::remembered(&self.cache, &recipe, "program.elf", |_| {
            (self.report)(Progress::Compiling(&given.display().to_string()));
            let mut cargo = Cargo::for_package(&rust, &self.cache, &folder, PARTITION_TARGET)?;
            cargo.features = features.join(",");
            self.build_package(cargo, &folder, sdk)
        });
        Ok(product?.made_by(rust.description()))
    }

    fn build_package(&self, mut cargo: Cargo, folder: &Path, sdk: &Workspace) -> Result<Built> {
        let copy =
            folder.ancestors().flat_map(sdk_places).flatten().find_map(|it| sdk_copy_above(&it));
        let copy = copy.map(|copy| refresh(&copy, sdk, &cargo)).transpose()?;
        let (manifest, workspace) = (folder.join("Cargo.toml"), cargo.workspace_manifest()?);
        let root = workspace.parent().unwrap_or(folder);
        cargo.settings.extend(SETTINGS.map(Into::into));
        if [folder, root].into_iter().all(|folder| sdk_places(folder).is_empty()) {
            cargo.settings.extend(PROVIDED.map(|(name, place)| {
                let path = Value::from(sdk.folder.join(place).to_string_lossy().as_ref());
                format!("patch.crates-io.{name}.path={path}").into()
            }));
        }
        let lock = root.join("Cargo.lock");
        let mut packages = resolve_from_tested_versions(&cargo, &lock, sdk)?;
        let program = program_of(&packages, &manifest)?.to_owned();
        // Cargo knows a package outside the workspace's folder by its whole path.
        let kept = [Some(&sdk.folder), copy.as_ref().filter(|copy| !copy.starts_with(root))];
        let is_sdk = |path: &Path| {
            let real = path.canonicalize().unwrap_or_default();
            kept.iter().flatten().any(|sdk| path.starts_with(sdk) || real.starts_with(sdk))
        };
        packages.retain(|package| !is_sdk(&package.manifest));

        let started = SystemTime::now();
        let script = format!("-Clink-arg=-T{}", sdk.folder.join("sdk/partition.ld").display());
        let arguments = ["--bin", &program, "--", &script, "-Clink-arg=-zmax-page-size=4096"];
        let (printed, artifacts) = cargo.build(&packages, &arguments)?;
        self.pass_on_warnings(&printed);

        let rule = cargo.output(&format!("{program}.d"));
        let files = inputs::prerequisites(&fs::read(&rule).map_err(Error::at(&rule))?);
        let mut inputs = Inputs { files: files.into_iter().collect(), ..Inputs::default() };
        artifacts.add_inputs(&packages, &mut inputs);
        for package in &packages {
            let mut sources = inputs.files.iter().filter(|file| file.starts_with(package.folder()));
            if sources.any(|file| inputs::has_assembler_input(file)) {
                package.add_unknown_inputs(&mut inputs);
            }
            let beside = ["Cargo.toml", "build.rs", "src/lib.rs"];
            inputs.files.extend(beside.map(|name| package.folder().join(name)));
            // It may inherit from a workspace of its own.
            inputs.files.extend(package.folder().ancestors().map(|above| above.join("Cargo.toml")));
        }
        let settings = settings::project_folders(folder).into_iter().chain(settings::users_home());
        inputs.files.extend(settings.flat_map(|folder| settings::files_read_in(&folder)));
        inputs.files.extend([workspace.clone(), lock]);
        Built::read(&cargo.output(&program), inputs, started)
    }
}

fn sdk_copy_above(path: &Path) -> Option<PathBuf> {
    path.ancestors().find(|folder| folder.ends_with(SDK_COPY)).map(PathBuf::from)
}

/// Makes a project's copy of the SDK this program's, and gives its real path.
fn refresh(copy: &Path, sdk: &Workspace, cargo: &Cargo) -> Result<PathBuf> {
    sdk.mirror(copy).map_err(|error| Error::Program(error.to_string()))?;
    let copy = copy.canonicalize().map_err(Error::at(copy))?;
    // Cargo goes by time stamps, and may have last compiled another release from this folder.
    let last_built =
        cargo.folder().join("copies").join(cache::digest([copy.as_os_str().as_encoded_bytes()]));
    if cache::write_if_changed(&last_built, sdk.folder.as_os_str().as_encoded_bytes())
        .map_err(Error::at(&last_built))?
    {
        for (name, _) in sdk.files().filter(|(name, _)| name.ends_with("/src/lib.rs")) {
            let _ =
                File::open(copy.join(name)).and_then(|file| file.set_modified(SystemTime::now()));
        }
    }
    Ok(copy)
}

/// A package with no lock file starts from the versions that the SDK was tested with.
fn resolve_from_tested_versions(
    cargo: &Cargo,
    lock: &Path,
    sdk: &Workspace,
) -> Result<Vec<LocalPackage>> {
    if lock.exists() {
        return cargo.resolve();
    }
    sdk.write_lock_file(lock).map_err(|error| Error::Program(error.to_string()))?;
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

/// Where the manifest in `folder` says that the SDK's crates are: a folder, or `None` for a repository.
fn sdk_places(folder: &Path) -> Vec<Option<PathBuf>> {
    let text = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
    let (manifest, mut places) = (text.parse::<Table>().unwrap_or_default(), Vec::new());
    let mut pending = vec![&manifest];
    while let Some(table) = pending.pop() {
        for (key, entry) in table.iter().filter_map(|(key, it)| Some((key, it.as_table()?))) {
            let name = entry.get("package").and_then(Value::as_str).unwrap_or(key);
            let path = entry.get("path").and_then(Value::as_str);
            if PROVIDED.iter().any(|(provided, _)| *provided == name)
                && (path.is_some() || entry.contains_key("git"))
            {
                places.push(path.map(|path| folder.join(path)));
            }
            pending.push(entry);
        }
    }
    places
}
