//! What the docs say of the project itself: the Rust that builds it, and the layers of its code.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::Value;

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

fn cargo(arguments: &str) -> String {
    let output = Command::new(env!("CARGO")).args(arguments.split(' ')).current_dir(ROOT).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn the_stated_rust_builds_every_locked_crate() {
    let minor = |version: &str| version.split('.').nth(1).unwrap().parse::<u32>().unwrap();
    let stated = env!("CARGO_PKG_RUST_VERSION");
    let platforms = ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin", "wasm32-unknown-unknown"];
    let filters = platforms.map(|platform| format!("--filter-platform={platform}")).join(" ");
    let metadata = cargo(&format!("metadata --locked --format-version=1 {filters}"));
    let metadata: Value = serde_json::from_str(&metadata).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    assert!(packages.iter().any(|package| package["name"] == "notify"));
    for package in packages {
        let needed = package["rust_version"].as_str().unwrap_or("1.0");
        assert!(minor(needed) <= minor(stated), "{} needs Rust {needed}", package["name"]);
    }

    for doc in ["README.md", "docs/operating.md"] {
        let text = fs::read_to_string(Path::new(ROOT).join(doc)).unwrap();
        assert!(text.contains(&format!("Rust {stated} ")), "{doc} does not ask for Rust {stated}");
    }
}

#[test]
fn the_sync_does_not_depend_on_the_server() {
    let crates = cargo("tree --locked --package=nebulapad-sync --prefix=none");
    assert!(crates.contains("treedoc ") && !crates.contains("nebulapad-server "));
}

/// The names that follow `crate::` in a file, or in the files below a directory. Tests may use anything.
fn modules_used_in(path: &Path) -> BTreeSet<String> {
    if path.file_stem().unwrap() == "tests" {
        return BTreeSet::new();
    }
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| modules_used_in(&entry.unwrap().path()))
            .collect();
    }
    let is_in_name = |character: &char| character.is_alphanumeric() || *character == '_';
    let source = fs::read_to_string(path).unwrap();
    let used = source.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => Vec::from_iter(list.split(';').next().unwrap().split(',').map(str::trim)),
        None => vec![rest],
    });
    used.map(|path| path.chars().take_while(is_in_name).collect()).collect()
}

#[test]
fn the_servers_modules_form_no_circle() {
    let mut uses = BTreeMap::new();
    for entry in fs::read_dir(Path::new(ROOT).join("server/lib/src")).unwrap() {
        let path = entry.unwrap().path();
        uses.insert(path.file_stem().unwrap().to_str().unwrap().to_owned(), modules_used_in(&path));
    }
    assert!(uses["http"].contains("store"));
    let is_lowest = |uses: &BTreeMap<String, BTreeSet<String>>, module: &String| {
        uses[module].iter().all(|used| used == module || !uses.contains_key(used))
    };
    while let Some(lowest) = uses.keys().find(|module| is_lowest(&uses, module)).cloned() {
        uses.remove(&lowest);
    }
    assert!(uses.is_empty(), "there is a circle among {:?}", uses.keys());
}
