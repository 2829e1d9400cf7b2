//! Compiles the client, the file decoder and the Markdown renderer to WebAssembly.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};
use sha2::{Digest, Sha256};

use crate::{Build, empty_folder, run};

const TARGET: &str = "wasm32-unknown-unknown";
const CLIENT: &str = "nebulapad_client";
const MODULES: [&str; 3] = [CLIENT, "nebulapad_decode", "nebulapad_markdown"];

pub fn compile(build: &Build) -> Result<()> {
    let (profile, target) = (if build.release { "wasm" } else { "wasm-dev" }, build.work.join("target"));
    let mut cargo = wasm_cargo()?;
    cargo.current_dir(&build.root).args(["--locked", "--target", TARGET, "--profile", profile]);
    cargo.args(MODULES.map(|module| format!("--package={}", module.replace('_', "-"))));
    if build.release {
        // The page hashes little, and the unrolled SHA-256 would add to every first load.
        cargo.env("RUSTFLAGS", r#"--cfg=sha2_backend_soft="compact""#);
    }
    run(cargo.arg("--target-dir").arg(&target))?;

    let generated = build.work.join("generated");
    empty_folder(&generated)?;
    for module in MODULES {
        wasm_bindgen_cli_support::Bindgen::new()
            .input_path(target.join(TARGET).join(profile).join(format!("{module}.wasm")))
            .web(true)?
            .omit_default_module_path(true)
            .remove_producers_section(true)
            .generate(&generated)?;
        // The others load on demand, and are not worth the minute that it takes.
        if build.release && module == CLIENT {
            optimize(build, &generated.join(format!("{module}_bg.wasm")))?;
        }
    }
    Ok(())
}

/// `cargo build` with a toolchain that has a standard library for WASM, or can build one.
fn wasm_cargo() -> Result<Command> {
    let rustc = env::var_os("RUSTC").unwrap_or("rustc".into());
    let library = |target: &[&str]| run(Command::new(&rustc).args(["--print", "target-libdir"]).args(target));
    let has_target = || library(&["--target", TARGET]).is_ok_and(|folder| Path::new(&folder).is_dir());
    let debian_source = run(Command::new("/usr/bin/rustc").args(["--print", "sysroot"]))
        .is_ok_and(|root| Path::new(&root).join("lib/rustlib/src/rust/library/std").is_dir());
    let minor = |version: &str| version.split('.').nth(1).and_then(|minor| minor.parse::<u32>().ok());
    let debian_is_recent = run(Command::new("/usr/bin/rustc").arg("--version"))
        .is_ok_and(|version| minor(&version) >= minor(env!("CARGO_PKG_RUST_VERSION")));

    if !has_target() && debian_source && debian_is_recent {
        let mut cargo = isolated("/usr/bin/cargo".into());
        cargo.env("RUSTC", "/usr/bin/rustc").env("RUSTC_BOOTSTRAP", "1").arg("-Zbuild-std=std,panic_abort");
        cargo.env(
            "CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER",
            Path::new(&library(&[])?).join("../bin/rust-lld"),
        );
        return Ok(cargo);
    }
    if !has_target() && run(Command::new("rustup").args(["target", "add", TARGET])).is_err() {
        bail!(
            "Rust's {TARGET} target is missing. Run `rustup target add {TARGET}`; where that cannot \
             download, on Debian 12 run `apt-get install rustc-web cargo-web rust-web-src`."
        );
    }
    Ok(isolated(env::var_os("CARGO").unwrap_or("cargo".into())))
}

/// The outer build's flags, wrappers and libraries are meant for another target and compiler.
fn isolated(cargo: OsString) -> Command {
    let mut command = Command::new(cargo);
    for name in [
        "CARGO_BUILD_RUSTFLAGS",
        "CARGO_BUILD_TARGET",
        "CARGO_ENCODED_RUSTFLAGS",
        "CARGO_TARGET_DIR",
        "CLIPPY_ARGS",
        "LD_LIBRARY_PATH",
        "RUSTC_WORKSPACE_WRAPPER",
        "RUSTC_WRAPPER",
        "RUSTFLAGS",
    ] {
        command.env_remove(name);
    }
    command.arg("build");
    command
}

/// Runs wasm-opt, which is slow, unless the module is the same as last time.
fn optimize(build: &Build, module: &Path) -> Result<()> {
    let kept = build.work.join(module.file_name().unwrap_or_default());
    let (stamp, digest) = (kept.with_extension("sha256"), Sha256::digest(fs::read(module)?));
    if fs::read(&stamp).ok().as_deref() != Some(&digest[..]) {
        let mut optimizer = Command::new(build.work.join("node_modules/.bin/wasm-opt"));
        let features =
            ["bulk-memory", "multivalue", "nontrapping-float-to-int", "reference-types", "sign-ext"];
        run(optimizer
            .args(features.map(|name| format!("--enable-{name}")))
            // Rebuilding the control flow, and putting like functions together, both compress better.
            .args(["-Oz", "--flatten", "--rereloop", "-Oz", "--gufa", "-Oz", "--reorder-functions-by-name"])
            .arg(module)
            .arg("-o")
            .arg(&kept))?;
        fs::write(stamp, digest)?;
    }
    fs::copy(kept, module)?;
    Ok(())
}
