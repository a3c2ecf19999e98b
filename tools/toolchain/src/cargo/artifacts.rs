//! What Cargo's messages say about a build: the files that it made or used again, and so what it read.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::LocalPackage;
use super::settings::is_withheld;
use crate::inputs::{Inputs, content_digest};
use crate::{Error, Result, cache};

pub struct Artifacts(Vec<Value>);

impl Artifacts {
    pub fn from_messages(output: &str) -> Self {
        Self(output.lines().filter_map(|line| serde_json::from_str(line).ok()).collect())
    }

    fn messages(&self, reason: &'static str) -> impl Iterator<Item = &Value> {
        self.0.iter().filter(move |message| message["reason"] == reason)
    }

    /// Cargo trusts whatever is in its build folder. This keeps a digest of each new file in
    /// `digests`, and removes each old one that no longer has its digest. It says if there were any.
    pub fn remove_damaged(&self, digests: &Path) -> Result<bool> {
        let mut found_damage = false;
        for artifact in self.messages("compiler-artifact") {
            for file in files_of(artifact) {
                let record = digests.join(cache::digest([file.as_os_str().as_encoded_bytes()]));
                let digest = content_digest(file);
                if artifact["fresh"] != true {
                    cache::write(&record, digest.as_bytes()).map_err(Error::at(&record))?;
                } else if !fs::read_to_string(&record).is_ok_and(|recorded| recorded == digest) {
                    remove_with_original(file, artifact).map_err(Error::at(file))?;
                    found_damage = true;
                }
            }
        }
        Ok(found_damage)
    }

    /// Adds the variables that `env!` and build scripts read, in any package.
    pub fn add_inputs(&self, local: &[LocalPackage], inputs: &mut Inputs) {
        for artifact in self.messages("compiler-artifact") {
            let rules =
                named_after_crate(artifact).filter(|it| it.extension() == Some("d".as_ref()));
            let text: String = rules.filter_map(|rule| fs::read_to_string(rule).ok()).collect();
            let reads = text.lines().filter_map(|line| line.strip_prefix("# env-dep:"));
            inputs.variables.extend(reads.filter_map(|it| it.split('=').next()).map(String::from));
            inputs.are_incomplete |= text.is_empty();
        }
        for script in self.messages("build-script-executed") {
            let printed =
                Path::new(script["out_dir"].as_str().unwrap_or_default()).with_file_name("output");
            let printed = fs::read(printed).inspect_err(|_| inputs.are_incomplete = true);
            let printed = String::from_utf8_lossy(printed.as_deref().unwrap_or_default());
            let directives = printed.lines().filter_map(|line| line.strip_prefix("cargo:"));
            let directives: Vec<_> =
                directives.filter_map(|it| it.trim_start_matches(':').split_once('=')).collect();
            let variables = directives.iter().filter(|(key, _)| *key == "rerun-if-env-changed");
            inputs.variables.extend(variables.map(|(_, name)| name.trim().to_owned()));

            // A script that names no file may read any.
            let package = local.iter().find(|package| script["package_id"] == package.id);
            if let Some(package) = package
                && !directives.iter().any(|(key, _)| *key == "rerun-if-changed")
            {
                package.add_unknown_inputs(inputs);
            }
        }
        inputs.variables.retain(|name| !is_withheld(name));
    }
}

fn files_of(artifact: &Value) -> impl Iterator<Item = &Path> {
    artifact["filenames"].as_array().into_iter().flatten().filter_map(Value::as_str).map(Path::new)
}

/// The files `CRATE-HASH*` that rustc wrote. Cargo links a program from there to a plainer name.
fn named_after_crate(artifact: &Value) -> impl Iterator<Item = PathBuf> {
    let prefix = artifact["target"]["name"].as_str().unwrap_or_default().replace('-', "_") + "-";
    let folder = files_of(artifact).next().and_then(Path::parent).unwrap_or(Path::new(""));
    let entries = fs::read_dir(folder.join("deps")).or_else(|_| fs::read_dir(folder));
    let entries = entries.into_iter().flatten().flatten();
    entries
        .filter(move |it| it.file_name().to_string_lossy().starts_with(&prefix))
        .map(|it| it.path())
}

fn remove_with_original(file: &Path, artifact: &Value) -> std::io::Result<()> {
    if artifact["target"]["kind"][0] == "custom-build" {
        named_after_crate(artifact).try_for_each(fs::remove_file)?;
    }
    fs::remove_file(file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_library_that_was_edited_in_the_build_folder_is_removed() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("liblog.rlib");
        let check = |fresh: bool| {
            let message = serde_json::json!({ "reason": "compiler-artifact", "filenames": [library], "fresh": fresh });
            Artifacts(vec![message]).remove_damaged(&folder.path().join("digests")).unwrap()
        };
        fs::write(&library, "as it was built").unwrap();
        assert!(!check(false) && !check(true) && library.exists());
        fs::write(&library, "as it was edited").unwrap();
        assert!(check(true) && !library.exists());
    }
}
