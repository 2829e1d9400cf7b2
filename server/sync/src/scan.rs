//! One look at all that a synced directory holds.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use encoding_rs::Encoding;
use nebulapad_workspace::attachment_name::AttachmentName;
use nebulapad_workspace::path;

use super::disk::{Disk, Stamp};
use super::encoding::Format;
use super::rules::{Rules, is_never_text};

pub const ATTACHMENTS: &str = "attachments";
const HEAD_BYTES: u64 = 8 << 10;

#[derive(Default)]
pub struct Scan {
    pub files: HashMap<String, Stamp>,
    /// Each with its inode. The root is the empty name.
    pub directories: HashMap<String, u64>,
    pub empty_directories: Vec<String>,
    /// What cannot be synced, each with the reason.
    pub unreadable: Vec<(String, String)>,
}

impl Scan {
    /// It passes over what it cannot read, so a file's absence here does not prove that it is gone.
    pub fn of_directory(root: &Path, rules: &mut Rules) -> Scan {
        let mut scan = Scan::of_root(root);
        let mut unread = vec![String::new()];
        while let Some(directory) = unread.pop() {
            let entries = match fs::read_dir(root.join(&directory)) {
                Ok(entries) => entries,
                Err(error) => {
                    scan.unreadable.extend(
                        (error.kind() != ErrorKind::NotFound).then(|| (directory, error.to_string())),
                    );
                    continue;
                }
            };
            let mut is_empty = !directory.is_empty();
            for entry in entries.flatten() {
                is_empty = false;
                let (name, Ok(found)) = (entry.file_name(), entry.metadata()) else { continue };
                let file = path::join(&directory, &name.to_string_lossy());
                if rules.objection_to_name(&file, found.is_dir()).is_some() {
                    continue;
                } else if name.to_str().is_none() {
                    scan.unreadable.push((file, "its name is not UTF-8".into()));
                } else if found.is_file() {
                    scan.files.insert(file, Stamp::of(&found));
                } else if found.is_dir() && !rules.is_anothers(&file) {
                    scan.directories.insert(file.clone(), found.ino());
                    unread.push(file);
                }
            }
            scan.empty_directories.extend(is_empty.then_some(directory));
        }
        scan
    }

    pub fn of_file(root: &Path, file: &str) -> Scan {
        let mut scan = Scan::of_root(root);
        scan.files
            .extend(root.join(file).symlink_metadata().ok().map(|found| (file.into(), Stamp::of(&found))));
        scan
    }

    fn of_root(root: &Path) -> Scan {
        let directories = root.metadata().into_iter().map(|found| (String::new(), found.ino())).collect();
        Scan { directories, ..Scan::default() }
    }
}

/// Whether it can only be an attachment, and never a document.
pub fn is_binary(disk: &Disk, file: &str, charset: Option<&'static Encoding>) -> bool {
    let (directory, name) = path::split(file);
    let is_attachment = path::split(directory).1 == ATTACHMENTS && AttachmentName::parse(name).is_some();
    let starts_binary = || {
        let mut head = Vec::new();
        let is_read = matches!(disk.open(file), Ok(Some(opened)) if (&opened).take(HEAD_BYTES).read_to_end(&mut head).is_ok());
        let is_refused =
            |bytes| Format::default().read(bytes, charset).is_err_and(|error| !error.is_about_text(file));
        // In UTF-16, a full head may end between the halves of a surrogate pair.
        let shorter = head.get(..HEAD_BYTES as usize - 2);
        is_read && is_refused(&head) && shorter.is_none_or(is_refused)
    };
    is_attachment || is_never_text(file) || starts_binary()
}

/// The binary files that the last scan has found, by their names without a directory.
#[derive(Default)]
pub struct Attachable(HashMap<String, BTreeSet<String>>);

impl Attachable {
    pub fn new<'a>(files: impl Iterator<Item = &'a String>) -> Attachable {
        let mut by_name = HashMap::<_, BTreeSet<_>>::new();
        for file in files {
            by_name.entry(path::split(file).1.to_owned()).or_default().insert(file.clone());
        }
        Attachable(by_name)
    }

    pub fn has(&self, file: &str) -> bool {
        self.0.get(path::split(file).1).is_some_and(|files| files.contains(file))
    }

    /// Obsidian leaves out as much of a path as it can.
    pub fn ending_in(&self, ending: &str) -> Option<&String> {
        let fits = |file: &&String| *file == ending || file.ends_with(&format!("/{ending}"));
        self.0.get(path::split(ending).1)?.iter().filter(fits).min_by_key(|file| file.len())
    }
}
