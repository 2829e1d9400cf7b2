//! Bundles the TypeScript, the styles and the WASM glue with esbuild, from the locked npm packages.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::{Build, empty_folder, run, short_hash};

/// Those of `client/editor`'s parts that load on demand, and share code with the first load.
const ON_DEMAND: [&str; 11] = [
    "commands/vim.ts",
    "files/zip.ts",
    "history/dialog.ts",
    "paste/convert.ts",
    "render/html-file.ts",
    "render/maths.ts",
    "render/module.ts",
    "review/index.ts",
    "team/index.ts",
    "transfer/export.ts",
    "transfer/import.ts",
];

pub fn install_packages(build: &Build) -> Result<()> {
    let (lock, stamp) =
        (fs::read(build.root.join("package-lock.json"))?, build.work.join("node_modules/.lock"));
    if fs::read(&stamp).is_ok_and(|installed| installed == lock) {
        return Ok(());
    }
    for file in ["package.json", "package-lock.json"] {
        fs::copy(build.root.join(file), build.work.join(file))?;
    }
    let flags = ["ci", "--omit=dev", "--ignore-scripts", "--no-audit", "--no-fund"];
    run(Command::new("npm").args(flags).current_dir(&build.work))?;
    Ok(fs::write(stamp, lock)?)
}

/// Fills `site` with the files to serve, and returns the page that loads them.
pub fn assemble(build: &Build, site: &Path) -> Result<String> {
    // Sources are copied next to the packages, so that no other node_modules can be picked up.
    for (from, to) in [("client/editor", "editor"), ("static/styles", "styles")] {
        copy_folder(&build.root.join(from), &build.work.join(to))?;
    }
    share_first_load(&build.work.join("editor"))?;
    empty_folder(site)?;
    for name in ["icon.svg", "manifest.webmanifest"] {
        fs::copy(build.root.join("static").join(name), site.join(name))?;
    }
    let esbuild = || {
        let mut command = Command::new(build.tool("esbuild"));
        command.current_dir(&build.work).args([
            "--bundle",
            "--minify",
            "--target=es2022",
            "--log-level=warning",
        ]);
        command
    };
    let shared = ["@codemirror/language", "@codemirror/state", "@codemirror/view", "@lezer/*"];
    run(esbuild()
        .args([
            "editor/syntax/markdown-parts.ts",
            "--format=esm",
            "--outfile=editor/syntax/markdown-parts.ts",
            "--allow-overwrite",
        ])
        .args(shared.map(|package| format!("--external:{package}"))))?;
    let frame_script = run(esbuild().arg("editor/render/diagram-frame.ts"))?;
    write_diagram_frame(build, &frame_script)?;
    run(esbuild()
        .args(["editor/main.ts", "styles/main.css", "--splitting", "--format=esm", "--metafile=meta.json"])
        .args(["wasm", "woff2", "html"].map(|extension| format!("--loader:.{extension}=file")))
        .args(["--alias:generated=./generated", "--entry-names=[name]-[hash]"])
        .arg(format!("--outdir={}", site.join("assets").display())))?;

    let meta: Value = serde_json::from_slice(&fs::read(build.work.join("meta.json"))?)?;
    let outputs = meta["outputs"].as_object().context("esbuild listed no outputs")?;
    let made_from = |input: &str| {
        let is_it = |output: &Value| output["entryPoint"] == input;
        outputs
            .iter()
            .find(|(_, output)| is_it(output))
            .map(|(path, _)| path.as_str())
            .context(input.to_owned())
    };
    let (script, style) = (made_from("editor/main.ts")?, made_from("styles/main.css")?);
    let mut core = BTreeSet::from([style]);
    let mut pending = vec![script];
    while let Some(path) = pending.pop() {
        let imports = outputs[path]["imports"].as_array().into_iter().flatten();
        let eager = imports.filter(|import| import["kind"] != "dynamic-import");
        if core.insert(path) {
            pending.extend(eager.filter_map(|import| import["path"].as_str()));
        }
    }
    let url = |path: &str| format!("assets/{}", path.rsplit('/').next().unwrap_or(path));
    let links: String = core
        .iter()
        .map(|path| match path.rsplit('.').next() {
            Some("css") => format!(r#"<link rel="stylesheet" href="{}">"#, url(path)),
            Some("wasm") => format!(r#"<link rel="preload" as="fetch" crossorigin href="{}">"#, url(path)),
            _ if *path == script => format!(r#"<script type="module" src="{}"></script>"#, url(path)),
            _ => format!(r#"<link rel="modulepreload" href="{}">"#, url(path)),
        })
        .collect();
    let shell = fs::read_to_string(build.root.join("static/index.html"))?.replace("<!-- assets -->", &links);

    let (needed, optional): (Vec<_>, Vec<_>) = outputs.keys().partition(|path| core.contains(path.as_str()));
    let urls = |paths: Vec<&String>| paths.into_iter().map(|path| url(path)).collect::<Vec<_>>();
    let release =
        json!({ "version": short_hash(&shell), "needed": urls(needed), "optional": urls(optional) });
    run(esbuild()
        .args(["editor/service-worker.ts", &format!("--define:RELEASE={release}")])
        .arg(format!("--outfile={}", site.join("service-worker.js").display())))?;
    Ok(shell)
}

/// esbuild gives each set of modules that some parts share a file of its own, and many small files compress
/// badly. If each of our parts that load on demand imports all of the first load, they share one file.
fn share_first_load(editor: &Path) -> Result<()> {
    for part in ON_DEMAND {
        let path = editor.join(part);
        let source = fs::read_to_string(&path).context(part)?;
        fs::write(path, format!("import \"generated/nebulapad_client.js\";\n{source}"))?;
    }
    Ok(())
}

fn copy_folder(from: &Path, to: &Path) -> Result<()> {
    empty_folder(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (source, copy) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy_folder(&source, &copy)?;
        } else {
            fs::copy(source, copy)?;
        }
    }
    Ok(())
}

/// One file with its scripts inside, as a sandboxed page's requests would pass the service worker by.
fn write_diagram_frame(build: &Build, own_script: &str) -> Result<()> {
    let mermaid = fs::read_to_string(build.work.join("node_modules/mermaid/dist/mermaid.min.js"))?;
    let mut page = String::from(r#"<!doctype html><meta charset="utf-8"><title>Diagrams</title><body>"#);
    for script in [&mermaid, own_script] {
        // These occur only in strings and patterns, and HTML would read them as markup.
        let script = script.replace("<!--", r"\x3C!--").replace("</script", r"\x3C/script");
        page += &format!("<script>{script}</script>");
    }
    Ok(fs::write(build.work.join("generated/diagram.html"), page)?)
}
