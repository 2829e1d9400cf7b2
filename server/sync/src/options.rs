//! The command line of `nebulapad sync`, and what it means for a target that may have been synced before.

use std::ffi::OsString;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use nebulapad_workspace::text_file::{Encoding, encoding_named};

use super::link::Link;
use super::target::{Target, real_path};

const LINK_VARIABLE: &str = "NEBULAPAD_LINK";
const HELP: &str = "\
Other programs can see a link on the command line. To keep it from them, give - in its place and the link on \
standard input, or set NEBULAPAD_LINK. With only PATH, an earlier sync carries on.

Exit status with --once: 0 if all is saved, 3 if something still waits here, and 1 for an error.";

#[derive(Args)]
#[command(override_usage = "nebulapad sync [OPTIONS] [LINK] <PATH>", after_help = HELP)]
pub struct SyncOptions {
    /// A link from Share, in quotes; and the file for a document, or the directory for a folder
    #[arg(value_name = "[LINK] PATH", num_args = 1..=2, required = true)]
    arguments: Vec<OsString>,
    /// Sync and exit, for scripts and git hooks
    #[arg(long)]
    pub once: bool,
    /// Fetch the files that are missing here again, instead of taking them for deleted
    #[arg(long)]
    pub refill: bool,
    /// The encoding of the text files that are not UTF-8, such as windows-1252; each file then keeps it
    #[arg(long, env = "NEBULAPAD_CHARSET", value_name = "ENCODING", value_parser = encoding_named)]
    pub charset: Option<&'static Encoding>,
    /// Your name on edits and carets [default: your login]
    #[arg(long, env = "NEBULAPAD_NAME")]
    pub name: Option<String>,
    /// A token from your account, which stands in for signing in
    #[arg(long, env = "NEBULAPAD_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// `nebulapad editor` has started it, so it ends with the last editor, and gives way to another sync.
    #[arg(long, hide = true)]
    pub for_editors: bool,
}

fn ask_for_link() -> Result<String> {
    if std::io::stdin().is_terminal() {
        eprint!("Paste the link from Share: ");
    }
    let mut line = String::new();
    std::io::stdin().read_line(&mut line).context("cannot read the link")?;
    Ok(line)
}

impl SyncOptions {
    /// Where to sync, and the link if one is given.
    pub fn target(&self) -> Result<(Target, Option<Link>)> {
        let (path, given) = self.arguments.split_last().context("name a path")?;
        let looks_like_link = path.to_str().is_some_and(|path| path.contains("://"));
        ensure!(
            !looks_like_link,
            "the link comes first; then name a path: a file for a document, or a directory for a folder"
        );
        let is_named_directory = path.to_string_lossy().ends_with('/');
        let shown = Path::new(path).display();
        let path: PathBuf = real_path(Path::new(path)).with_context(|| format!("cannot use {shown}"))?;
        let earlier = Target::at(&path);

        let from_environment = std::env::var(LINK_VARIABLE).ok().filter(|link| !link.is_empty());
        let text = match (given.first().map(|link| link.to_string_lossy()), from_environment, &earlier) {
            (Some(link), ..) if link != "-" => link.into_owned(),
            (None, Some(link), _) if !self.for_editors => link,
            (None, _, Some(target)) => return Ok((target.clone(), None)),
            _ => ask_for_link()?,
        };
        if text.trim().is_empty() {
            match Target::around(&path) {
                Some(outer) if earlier.is_none() => {
                    bail!(
                        "{shown} is synced as a part of a folder; run: nebulapad sync {}",
                        outer.path().display()
                    )
                }
                _ => bail!("{shown} needs a link; run: nebulapad sync 'LINK' {shown}"),
            }
        }
        let is_directory =
            is_named_directory || path.is_dir() || (!path.exists() && path.extension().is_none());
        let link = Link::parse(&text, is_directory)?;
        let target = if link.is_folder {
            ensure!(!path.is_file(), "{shown} is a file, but the link is a folder's; name a directory");
            Target::of_directory(&path)
        } else {
            let is_file = !is_named_directory && !path.is_dir();
            ensure!(
                is_file,
                "{shown} is a directory, but the link is a document's; name a file, such as notes.md"
            );
            Target::of_file(&path).context("the file's name is not UTF-8")?
        };
        Ok((target, Some(link)))
    }
}
