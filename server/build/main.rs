//! Builds the client and embeds it, so that one binary is the whole product.

mod bundle;
mod embed;
mod names;
mod wasm;

use std::env;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

const INPUTS: &[&str] = &[
    "client",
    "shared/src",
    "shared/Cargo.toml",
    "shared/markdown/src",
    "shared/markdown/Cargo.toml",
    "shared/workspace/src",
    "shared/workspace/Cargo.toml",
    "server/build/compress.ts",
    "static",
    "Cargo.toml",
    "Cargo.lock",
    "package-lock.json",
];

pub struct Build {
    /// The repository.
    root: PathBuf,
    /// Holds all that is built or downloaded. Debug and release builds share it.
    work: PathBuf,
    release: bool,
    /// Whether to spend time on making the files small. A server that is not optimized is only for tests.
    shrinks: bool,
}

impl Build {
    /// A program of the npm packages.
    fn tool(&self, name: &str) -> PathBuf {
        self.work.join("node_modules/.bin").join(name)
    }
}

fn main() -> ExitCode {
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("Cannot build Nebulapad's client: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn build() -> Result<()> {
    let root = Path::new(&env::var("CARGO_MANIFEST_DIR")?).parent().context("no repository")?.to_owned();
    for input in INPUTS {
        println!("cargo::rerun-if-changed={}", root.join(input).display());
    }
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let work = out.ancestors().nth(4).context("OUT_DIR is not in a target folder")?.join("client");
    fs::create_dir_all(&work)?;
    let turn = File::create(work.join("lock"))?;
    turn.lock()?;

    let release = env::var("PROFILE")? == "release";
    let shrinks = release && env::var("OPT_LEVEL")? != "0";
    let build = Build { root, work, release, shrinks };
    bundle::install_packages(&build)?;
    wasm::compile(&build)?;
    let site = out.join("site");
    let shell = bundle::assemble(&build, &site)?;
    embed::write_module(&build, &site, &shell, &out)
}

fn run(command: &mut Command) -> Result<String> {
    let name = command.get_program().to_string_lossy().into_owned();
    let output = command.output().with_context(|| format!("cannot run {name}; is it installed?"))?;
    ensure!(output.status.success(), "{name} failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Ok(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn short_hash(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(&Sha256::digest(bytes)[..8])
}

fn empty_folder(folder: &Path) -> Result<()> {
    if folder.exists() {
        fs::remove_dir_all(folder)?;
    }
    Ok(fs::create_dir_all(folder)?)
}

/// The names of the files directly in `folder`, sorted.
fn file_names(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        names.extend(entry.path().is_file().then(|| entry.file_name().to_string_lossy().into_owned()));
    }
    names.sort();
    Ok(names)
}
