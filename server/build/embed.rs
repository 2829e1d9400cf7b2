//! Compresses the client's files, and writes the Rust expression that includes them.

use std::fmt::Write as _;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};

use crate::{Build, empty_folder, file_names, run, short_hash};

pub fn write_module(build: &Build, site: &Path, shell: &str, out: &Path) -> Result<()> {
    let compressed = out.join("compressed");
    empty_folder(&compressed)?;
    let assets = file_names(&site.join("assets"))?.into_iter().map(|name| format!("assets/{name}"));
    let paths: Vec<String> = file_names(site)?.into_iter().chain(assets).collect();
    compress(build, &compressed, paths.iter().map(|path| site.join(path)))?;

    let mut module = format!("Client {{ shell: {shell:?}, assets: &[\n");
    for (index, path) in paths.iter().enumerate() {
        let plain = site.join(path);
        let (gzip, brotli) = (compressed.join(format!("{index}.gz")), compressed.join(format!("{index}.br")));
        // The release, and then the file. It is weak, as it stands for every coding.
        let etag = format!("W/\"{}-{}\"", short_hash(shell), short_hash(fs::read(&plain)?));
        writeln!(
            module,
            "Asset {{ path: {path:?}, etag: {etag:?}, media_type: {:?}, plain: include_bytes!({plain:?}), \
             gzip: include_bytes!({gzip:?}), brotli: include_bytes!({brotli:?}) }},",
            media_type(path)?
        )?;
    }
    Ok(fs::write(out.join("client.rs"), module + "] }\n")?)
}

fn compress(build: &Build, folder: &Path, files: impl Iterator<Item = PathBuf>) -> Result<()> {
    let script = build.work.join("compress.mjs");
    run(Command::new(build.tool("esbuild"))
        .arg(build.root.join("server/build/compress.ts"))
        .args(["--log-level=warning", &format!("--outfile={}", script.display())]))?;
    let effort = if build.shrinks { "most" } else { "least" };
    run(Command::new("node").arg(script).arg(effort).arg(folder).args(files)).map(drop)
}

fn media_type(path: &str) -> Result<&'static str> {
    Ok(match path.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        Some("wasm") => "application/wasm",
        Some("webmanifest") => "application/manifest+json",
        Some("woff2") => "font/woff2",
        _ => bail!("{path} has no known media type"),
    })
}
