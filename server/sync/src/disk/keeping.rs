//! Where a text goes that must make way: into a copy beside its file, or into the local trash.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use nebulapad_workspace::path;

use super::Disk;
use crate::target::{MARKER, private_directory};

/// `Plan.md` becomes `Plan (local copy).md`, and then the same with numbers.
fn labelled(file: &str, label: &str) -> impl Iterator<Item = String> {
    let (directory, name) = path::split(file);
    let stem = path::stem(name);
    let short_stem: String = stem.char_indices().take_while(|(at, _)| *at < 180).map(|(_, c)| c).collect();
    let name = format!("{short_stem} ({label}){}", &name[stem.len()..]);
    Vec::from_iter(path::alternatives(&name).take(1000).map(|name| path::join(directory, &name))).into_iter()
}

fn is_free(path: &Path) -> bool {
    path.symlink_metadata().is_err()
}

/// Keeps `bytes` beside a file, for a caller that has no [`Disk`].
pub fn keep_plain_copy(path: &Path, bytes: &[u8]) -> io::Result<PathBuf> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    for copy in labelled(&name, "local copy").map(|name| path.with_file_name(name)) {
        match File::options().write(true).create_new(true).mode(0o600).open(&copy) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            created => return created?.write_all(bytes).map(|()| copy),
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}

impl Disk {
    /// Keeps `bytes` beside `file`, under a name with `label` in it, and gives that name.
    pub fn keep_copy(&mut self, file: &str, label: &str, bytes: &[u8]) -> io::Result<String> {
        for copy in labelled(file, label) {
            match self.read(&copy) {
                Ok(Some(there)) if there.bytes == bytes => return Ok(copy),
                Ok(None) => {
                    self.create(&copy, bytes, false)?;
                    if let Ok(Some(original)) = self.look(file) {
                        let permissions = Permissions::from_mode(original.mode() | 0o200);
                        // Not every file system has modes.
                        drop(fs::set_permissions(self.root.join(&copy), permissions));
                    }
                    return Ok(copy);
                }
                _ => {}
            }
        }
        Err(io::Error::other("there is no free name for a copy"))
    }

    /// The first place for `file` in the local trash that `is_usable`. The trash has a directory for each day.
    fn place_in_trash(&self, file: &str, is_usable: impl Fn(&Path) -> bool) -> io::Result<String> {
        let day = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let (directory, name) = path::split(file);
        let directory = format!("{MARKER}/trash/{}/{directory}", &day[..10]);
        let mut made = self.root.clone();
        for name in directory.split_terminator('/') {
            made.push(name);
            private_directory(&made)?;
        }
        let mut places =
            path::alternatives(name).map(|name| path::join(directory.trim_end_matches('/'), &name));
        Ok(places.find(|place| is_usable(&self.root.join(place))).expect("numbers do not run out"))
    }

    /// Moves a file into the local trash, and says where.
    pub fn trash(&mut self, file: &str) -> io::Result<String> {
        let place = self.place_in_trash(file, is_free)?;
        self.rename(file, &place)?;
        Ok(place)
    }

    /// Puts a text into the local trash, unless it is there already, and says where.
    pub fn trash_text(&mut self, file: &str, text: &[u8]) -> io::Result<String> {
        let is_as_long = |path: &Path| path.metadata().is_ok_and(|there| there.len() == text.len() as u64);
        let has_it = |path: &Path| is_as_long(path) && fs::read(path).is_ok_and(|there| there == text);
        let place = self.place_in_trash(file, |path| is_free(path) || has_it(path))?;
        if is_free(&self.root.join(&place)) {
            self.create(&place, text, false)?;
        }
        Ok(place)
    }
}
