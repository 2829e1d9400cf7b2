//! Compiles the client and the Markdown renderer to WebAssembly.
//!
//! There is no `rust-toolchain.toml` that lists the target. It would force a download, which not every machine
//! can make, where Debian's Rust could have built the standard library.

use std::env;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail};

use crate::{Build, empty_folder, names, run};

const TARGET: &str = "wasm32-unknown-unknown";
const CLIENT: &str = "nebulapad_client";
const MODULES: [&str; 2] = [CLIENT, "nebulapad_renderer"];

pub fn compile(build: &Build) -> Result<()> {
    let profile = if build.release { "wasm" } else { "wasm-dev" };
    let target = build.work.join("target");
    let mut cargo = wasm_cargo()?;
    cargo.current_dir(&build.root).args(["--locked", "--target", TARGET, "--profile", profile]);
    cargo.args(MODULES.map(|module| format!("--package={}", module.replace('_', "-"))));
    if build.release {
        // The page hashes little, and the unrolled SHA-256 would add to every first load.
        cargo.env("RUSTFLAGS", r#"--cfg=sha2_backend_soft="compact""#);
    }
    run(cargo.arg("--target-dir").arg(&target))?;

    let generated = build.work.join("generated");
    let types = build.work.join("types");
    empty_folder(&generated)?;
    fs::create_dir_all(&types)?;
    for module in MODULES {
        wasm_bindgen_cli_support::Bindgen::new()
            .input_path(target.join(TARGET).join(profile).join(format!("{module}.wasm")))
            .web(true)?
            .typescript(true)
            .omit_default_module_path(true)
            .remove_producers_section(true)
            // The client's names stay until `shrink` has sorted its functions by them.
            .remove_name_section(build.shrinks && module != CLIENT)
            .generate(&generated)?;
        // The type checker reads the types in a folder that is never empty, as it may run during a build.
        let declarations = format!("{module}.d.ts");
        fs::rename(generated.join(&declarations), types.join(&declarations))?;
    }
    // Only the client is in the first load, and worth these steps.
    let client = generated.join(format!("{CLIENT}_bg.wasm"));
    if build.shrinks {
        shrink(build, &client)?;
    }
    names::drop_hashes(&client, &generated.join(format!("{CLIENT}.js")))?;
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
        "CARGO_MAKEFLAGS",
        "CARGO_TARGET_DIR",
        "CLIPPY_ARGS",
        "LD_LIBRARY_PATH",
        "RUSTC_WORKSPACE_WRAPPER",
        "RUSTC_WRAPPER",
        "RUSTFLAGS",
    ] {
        command.env_remove(name);
    }
    // It does not wait for the outer build's slots, as the slow steps after it would then end alone.
    command.args(["build", "--jobs", &env::var("NUM_JOBS").unwrap_or("default".into())]);
    command
}

/// Only wasm-opt's quick passes. All the others together take half a minute, for 1% of the compressed size.
fn shrink(build: &Build, module: &Path) -> Result<()> {
    let features = ["bulk-memory", "multivalue", "nontrapping-float-to-int", "reference-types", "sign-ext"];
    let passes = [
        "remove-unused-module-elements",
        "duplicate-function-elimination",
        "precompute",
        "optimize-instructions",
        "coalesce-locals",
        "reorder-locals",
        "vacuum",
        // Like functions compress better side by side.
        "reorder-functions-by-name",
    ];
    let mut optimizer = Command::new(build.tool("wasm-opt"));
    optimizer
        .args(features.map(|name| format!("--enable-{name}")))
        .args(passes.map(|name| format!("--{name}")));
    run(optimizer.arg(module).arg("-o").arg(module)).map(drop)
}
