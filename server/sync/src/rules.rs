//! Which paths a sync leaves alone. That holds both ways, so no name from the server reaches such a file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ignore::gitignore::{Gitignore, GitignoreBuilder};
use nebulapad_workspace::path;

use super::target::{MARKER, Target};

const LITTER: [&str; 6] = ["__MACOSX", "lost+found", "Thumbs.db", "desktop.ini", "node_modules", "4913"];
const SCRATCH_ENDINGS: [&str; 11] = [
    "~",
    ".swp",
    ".swo",
    ".swn",
    ".swx",
    ".tmp",
    ".crswap",
    ".crdownload",
    ".kate-swp",
    "___jb_tmp___",
    "___jb_old___",
];
/// Some of these are text, but nobody means to edit them as that. The import has the same list.
const NEVER_TEXT: &str = "png jpg jpeg gif webp avif bmp svg ico pdf zip mp3 mp4 mov webm wav ogg m4a doc docx xls \
                          xlsx ppt pptx odt ods odp rtf eps canvas";

/// Hidden names are among them: those hold secrets, and settings that make editors and shells run code.
fn is_scratch(name: &str) -> bool {
    name.starts_with('.')
        || name.starts_with("~$")
        || (name.starts_with('#') && name.ends_with('#'))
        || LITTER.iter().any(|litter| name.eq_ignore_ascii_case(litter))
        || SCRATCH_ENDINGS.iter().any(|ending| name.ends_with(ending))
}

pub fn is_never_text(file: &str) -> bool {
    let extension = file.rsplit_once('.').map_or("", |(_, extension)| extension);
    NEVER_TEXT.split_whitespace().any(|known| extension.eq_ignore_ascii_case(known))
}

/// Says which files are left out. It reads each `.gitignore` once, so make a new one to see changes.
pub struct Rules {
    root: PathBuf,
    /// Those of the repository that holds the root, the nearest first.
    outer: Vec<Gitignore>,
    by_directory: HashMap<String, Gitignore>,
}

/// A pattern that cannot be read is passed over, as git does.
fn patterns(directory: &Path, file: &str) -> Gitignore {
    let mut builder = GitignoreBuilder::new(directory);
    let file = directory.join(file);
    if !file.is_file() {
        return Gitignore::empty();
    }
    builder.add(file);
    builder.build().unwrap_or_else(|_| Gitignore::empty())
}

/// What the first that has a say says.
fn verdict<'a>(
    all: impl IntoIterator<Item = &'a Gitignore>,
    path: &Path,
    is_directory: bool,
) -> Option<bool> {
    let mut matches = all.into_iter().map(|patterns| patterns.matched(path, is_directory));
    matches.find(|found| !found.is_none()).map(|found| found.is_ignore())
}

impl Rules {
    pub fn new(root: &Path) -> Rules {
        let mut outer = Vec::new();
        if let Some(top) = root.ancestors().find(|directory| directory.join(".git").exists()) {
            let above = root.ancestors().skip(1).take_while(|directory| directory.starts_with(top));
            outer.extend(above.map(|directory| patterns(directory, ".gitignore")));
            outer.push(patterns(top, ".git/info/exclude"));
            // Whoever syncs a directory that git ignores as a whole does not mean to sync nothing.
            let mut inside = root.ancestors().take_while(|directory| *directory != top);
            if inside.any(|directory| verdict(&outer, directory, true) == Some(true)) {
                outer.clear();
            }
        }
        Rules { root: root.into(), outer, by_directory: HashMap::new() }
    }

    /// Why this one is left alone, given that the directories above it are not.
    pub fn objection_to_name(&mut self, file: &str, is_directory: bool) -> Option<&'static str> {
        let (directory, name) = path::split(file);
        if is_scratch(name) {
            return Some("it is hidden, or named like an editor's own file");
        }
        let above = Vec::from_iter(file.rmatch_indices('/').map(|(end, _)| &file[..end]).chain([""]));
        for directory in &above {
            if !self.by_directory.contains_key(*directory) {
                self.by_directory
                    .insert((*directory).into(), patterns(&self.root.join(directory), ".gitignore"));
            }
        }
        let all = above.iter().map(|directory| &self.by_directory[*directory]).chain(&self.outer);
        let full = self.root.join(directory).join(name);
        (verdict(all, &full, is_directory) == Some(true)).then_some("git ignores it")
    }

    /// Whether another sync has it.
    pub fn is_anothers(&self, file: &str) -> bool {
        Target::at(&self.root.join(file)).is_some()
    }

    /// Why it is left alone, if it is.
    pub fn objection(&mut self, file: &str, is_directory: bool) -> Option<&'static str> {
        if path::parse(file).is_err() || file.split('/').any(|name| name == MARKER) {
            return Some("a folder cannot hold that name");
        }
        let above = file.match_indices('/').map(|(end, _)| (&file[..end], true));
        above.chain([(file, is_directory)]).find_map(|(each, is_directory)| {
            let objection = self.objection_to_name(each, is_directory);
            objection.or_else(|| self.is_anothers(each).then_some("another sync has it"))
        })
    }
}
