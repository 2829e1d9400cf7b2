//! All that a sync does to the user's files. It follows no symbolic link, and overwrites nothing unseen.
//!
//! A *file* here is a path from the root, with `/` between its names.

mod keeping;

use std::collections::BTreeSet;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

pub use keeping::keep_plain_copy;
use nebulapad_workspace::path;
use rustix::fs::{CWD, OFlags, RenameFlags, renameat_with};
use rustix::io::Errno;
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_64;

use super::target::{MARKER, Target, private_directory};

/// No server takes a longer text.
const LARGEST_TEXT: u64 = 512 << 20;

pub type Hash = u64;

pub fn hash(bytes: impl AsRef<[u8]>) -> Hash {
    xxh3_64(bytes.as_ref())
}

/// A different stamp proves that a file has changed. An equal one proves nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    pub inode: u64,
    pub size: u64,
    times: [i64; 4],
}

impl Stamp {
    pub fn of(metadata: &Metadata) -> Stamp {
        let times = [metadata.mtime(), metadata.mtime_nsec(), metadata.ctime(), metadata.ctime_nsec()];
        Stamp { inode: metadata.ino(), size: metadata.len(), times }
    }
}

pub struct Contents {
    pub bytes: Vec<u8>,
    pub stamp: Stamp,
}

pub struct Disk {
    root: PathBuf,
    home: PathBuf,
    folds_case: bool,
    /// Directories whose new entries a power cut could still take back.
    unflushed: BTreeSet<PathBuf>,
}

fn unless_missing<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Says whether the file system can do it that way.
fn rename_with(from: &Path, to: &Path, flags: RenameFlags) -> io::Result<bool> {
    match renameat_with(CWD, from, CWD, to, flags) {
        Ok(()) => Ok(true),
        Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn rename_to_free(from: &Path, to: &Path) -> io::Result<()> {
    match rename_with(from, to, RenameFlags::NOREPLACE)? {
        true => Ok(()),
        false if to.symlink_metadata().is_ok() => Err(ErrorKind::AlreadyExists.into()),
        false => fs::rename(from, to),
    }
}

impl Disk {
    pub fn new(target: &Target) -> io::Result<Disk> {
        let home = target.home();
        // What a killed sync was writing is of no use.
        unless_missing(fs::remove_dir_all(home.join("drafts")))?;
        private_directory(&home.join("drafts"))?;
        private_directory(&home.join("displaced"))?;
        let folds_case = target.root.join(MARKER.to_uppercase()).exists();
        Ok(Disk { root: target.root.clone(), home, folds_case, unflushed: BTreeSet::new() })
    }

    /// Equal for two names that this file system takes for one.
    pub fn key(&self, file: &str) -> String {
        if self.folds_case { file.to_lowercase().nfc().collect() } else { file.into() }
    }

    /// Where a file is, unless a symbolic link or another file stands on the way.
    fn locate(&self, file: &str) -> io::Result<PathBuf> {
        for (end, _) in file.match_indices('/') {
            match unless_missing(self.root.join(&file[..end]).symlink_metadata())? {
                Some(found) if !found.is_dir() => {
                    let kind = if found.is_file() { ErrorKind::NotADirectory } else { ErrorKind::Other };
                    return Err(io::Error::new(kind, format!("{} is not a plain directory", &file[..end])));
                }
                Some(_) => {}
                None => break,
            }
        }
        Ok(self.root.join(file))
    }

    pub fn look(&self, file: &str) -> io::Result<Option<Metadata>> {
        unless_missing(self.locate(file)?.symlink_metadata())
    }

    /// Also if a directory has taken its name, or a file that of a directory above it.
    pub fn lacks(&self, file: &str) -> bool {
        match self.look(file) {
            Ok(found) => found.is_none_or(|found| found.is_dir()),
            Err(error) => error.kind() == ErrorKind::NotADirectory,
        }
    }

    pub fn stamp(&self, file: &str) -> Option<Stamp> {
        self.look(file).ok()?.as_ref().map(Stamp::of)
    }

    /// A server's path as it is spelled here: macOS and its zips write accents apart from their letters.
    pub fn spelling(&self, composed: &str) -> String {
        composed.split('/').fold(String::new(), |above, name| {
            let plain = path::join(&above, name);
            let apart = path::join(&above, &String::from_iter(name.nfd()));
            if plain != apart && self.stamp(&plain).is_none() && self.stamp(&apart).is_some() {
                apart
            } else {
                plain
            }
        })
    }

    pub fn open(&self, file: &str) -> io::Result<Option<File>> {
        if self.look(file)?.is_some_and(|found| !found.is_file()) {
            return Err(io::Error::other("it is not a plain file"));
        }
        let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
        unless_missing(File::options().read(true).custom_flags(flags).open(self.root.join(file)))
    }

    pub fn read(&self, file: &str) -> io::Result<Option<Contents>> {
        let Some(mut opened) = self.open(file)? else { return Ok(None) };
        let stamp = Stamp::of(&opened.metadata()?);
        let mut bytes = Vec::new();
        if stamp.size > LARGEST_TEXT {
            return Err(io::Error::other("it is too large for a document"));
        }
        opened.read_to_end(&mut bytes)?;
        Ok(Some(Contents { bytes, stamp }))
    }

    /// It never makes the root: a directory that has vanished must not come back empty.
    pub fn make_directory(&mut self, directory: &str) -> io::Result<()> {
        if directory.is_empty() || self.look(directory)?.is_some_and(|found| found.is_dir()) {
            return Ok(());
        }
        let path = self.make_room(directory)?;
        fs::create_dir(path)
    }

    /// Makes the directories above a file that is about to appear, and gives its path.
    fn make_room(&mut self, file: &str) -> io::Result<PathBuf> {
        let (directory, _) = path::split(file);
        self.make_directory(directory)?;
        self.unflushed.insert(self.root.join(directory));
        Ok(self.root.join(file))
    }

    pub fn names_in(&self, directory: &str) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(self.locate(&format!("{directory}/"))?)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    /// It fails unless the directory is empty.
    pub fn remove_directory(&self, directory: &str) -> io::Result<()> {
        fs::remove_dir(self.locate(directory)?)
    }

    /// A file that nobody sees yet, and that goes when it is dropped.
    pub fn draft(&self, is_read_only: bool) -> io::Result<tempfile::NamedTempFile> {
        let permissions = Permissions::from_mode(if is_read_only { 0o444 } else { 0o666 });
        tempfile::Builder::new().permissions(permissions).tempfile_in(self.home.join("drafts"))
    }

    /// Puts a finished draft in place. It fails with `AlreadyExists` if something is there.
    pub fn publish(&mut self, draft: &Path, file: &str) -> io::Result<()> {
        rename_to_free(draft, &self.make_room(file)?)
    }

    pub fn create(&mut self, file: &str, bytes: &[u8], is_read_only: bool) -> io::Result<()> {
        let mut draft = self.draft(is_read_only)?;
        draft.as_file_mut().write_all(bytes)?;
        draft.as_file().sync_all()?;
        self.publish(draft.path(), file)
    }

    /// Replaces a file that still has the hash `expected`, and otherwise gives `None`.
    ///
    /// A save can slip in after the last look, and a program can have the old file open. So that one is not
    /// deleted, but moved to where the answer says. Its name there is `doc`, and the two hashes that are no news.
    pub fn replace(
        &mut self,
        file: &str,
        bytes: &[u8],
        expected: Hash,
        doc: &str,
    ) -> io::Result<Option<PathBuf>> {
        let Some(old) = self.look(file)? else { return Ok(None) };
        let mut draft = self.draft(false)?;
        draft.as_file_mut().write_all(bytes)?;
        // Only root may give a file away, and not every file system has owners or modes.
        drop(fchown(draft.as_file(), Some(old.uid()), Some(old.gid())));
        drop(draft.as_file().set_permissions(old.permissions()));
        draft.as_file().sync_all()?;

        let name = format!("{doc} {expected} {} {}", hash(bytes), old.ino());
        let displaced = self.home.join("displaced").join(name);
        let path = self.make_room(file)?;
        if self.read(file)?.is_none_or(|now| hash(now.bytes) != expected) {
            return Ok(None);
        }
        fs::rename(draft.path(), &displaced)?;
        let swap = || {
            if !rename_with(&displaced, &path, RenameFlags::EXCHANGE)? {
                fs::rename(&displaced, draft.path())?;
                // Where there are no hard links either, the last look has to do.
                drop(fs::hard_link(&path, &displaced));
                fs::rename(draft.path(), &path)?;
            }
            Ok(())
        };
        match unless_missing(swap()) {
            Ok(Some(())) => Ok(Some(displaced)),
            failed => {
                // The failure to report is that of the swap.
                drop(fs::remove_file(&displaced));
                failed.map(|_| None)
            }
        }
    }

    /// The files that an earlier run has displaced.
    pub fn displaced(&self) -> io::Result<Vec<PathBuf>> {
        fs::read_dir(self.home.join("displaced"))?.map(|entry| Ok(entry?.path())).collect()
    }

    /// It fails with `AlreadyExists` if something is there.
    pub fn rename(&mut self, from: &str, to: &str) -> io::Result<()> {
        let source = self.locate(from)?;
        let target = self.make_room(to)?;
        if self.key(from) == self.key(to) {
            fs::rename(source, target)
        } else {
            rename_to_free(&source, &target)
        }
    }

    pub fn make_writable(&self, file: &str) -> io::Result<()> {
        let Some(opened) = self.open(file)? else { return Ok(()) };
        opened.set_permissions(Permissions::from_mode(opened.metadata()?.mode() | 0o200))
    }

    /// Call this before the state records a file. Otherwise a power cut could make that one look deleted.
    pub fn flush(&mut self) {
        for directory in std::mem::take(&mut self.unflushed) {
            // Some file systems cannot, and the directory may be gone.
            drop(File::open(directory).and_then(|opened| opened.sync_all()));
        }
    }
}
