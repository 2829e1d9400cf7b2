//! The file or directory that is synced, where the sync keeps its own files for it, and the lock on those.
//!
//! `.nebulapad/folder` is a directory's. Each single file has a `.nebulapad/file-HASH` beside it.

use std::ffi::OsStr;
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use sha2::{Digest, Sha256};

pub const MARKER: &str = ".nebulapad";
/// Systems take about a hundred bytes for a socket's path.
const LONGEST_SOCKET_PATH: usize = 100;

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Target {
    /// The synced directory, or the one that holds the synced file. It has no symbolic link in it.
    pub root: PathBuf,
    /// The name of a single file.
    pub file: Option<String>,
}

/// For as long as the lock lives, no other sync starts on its target.
pub struct Lock(File);

/// The path without symbolic links, though its end need not exist.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    let path = std::path::absolute(path)?;
    match (path.canonicalize(), path.parent(), path.file_name()) {
        (Err(error), Some(parent), Some(name)) if error.kind() == io::ErrorKind::NotFound => {
            Ok(real_path(parent)?.join(name))
        }
        (real, ..) => real,
    }
}

pub fn private_directory(path: &Path) -> io::Result<()> {
    match DirBuilder::new().mode(0o700).create(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists && !path.is_symlink() => Ok(()),
        made => made,
    }
}

pub fn private_file(path: &Path) -> io::Result<File> {
    File::options().create(true).append(true).mode(0o600).open(path)
}

impl Target {
    pub fn of_directory(root: &Path) -> Target {
        Target { root: root.into(), file: None }
    }

    pub fn of_file(path: &Path) -> Option<Target> {
        let name = path.file_name().and_then(OsStr::to_str)?;
        Some(Target { root: path.parent()?.into(), file: Some(name.into()) })
    }

    /// The sync of exactly this path, if there has been one.
    pub fn at(path: &Path) -> Option<Target> {
        [Some(Target::of_directory(path)), Target::of_file(path)]
            .into_iter()
            .flatten()
            .find(Target::is_set_up)
    }

    /// The sync that takes in this path, if there has been one.
    pub fn around(path: &Path) -> Option<Target> {
        Target::at(path).or_else(|| path.ancestors().map(Target::of_directory).find(Target::is_set_up))
    }

    /// The file or the directory.
    pub fn path(&self) -> PathBuf {
        self.file.as_ref().map_or_else(|| self.root.clone(), |name| self.root.join(name))
    }

    pub fn home(&self) -> PathBuf {
        self.root.join(MARKER).join(match &self.file {
            Some(name) => format!("file-{}", hex::encode(&Sha256::digest(name)[..8])),
            None => "folder".into(),
        })
    }

    pub fn database(&self) -> PathBuf {
        self.home().join("state.sqlite")
    }

    pub fn is_set_up(&self) -> bool {
        self.database().exists()
    }

    /// Makes the directories, unless they are there.
    pub fn prepare(&self) -> Result<()> {
        let path = self.path();
        if let Some(outer) = Target::around(&path).filter(|outer| outer != self) {
            bail!("{} is synced already, as a part of {}", path.display(), outer.path().display());
        }
        let marker = self.root.join(MARKER);
        let make = || {
            fs::create_dir_all(&self.root)?;
            private_directory(&marker)?;
            fs::set_permissions(&marker, Permissions::from_mode(0o700))?;
            let mut gitignore = private_file(&marker.join(".gitignore"))?;
            if gitignore.metadata()?.len() == 0 {
                io::Write::write_all(&mut gitignore, b"*\n")?;
            }
            private_directory(&self.home())
        };
        make().with_context(|| format!("cannot make {}", marker.display()))
    }

    /// `None` if another sync has it.
    pub fn lock(&self) -> Result<Option<Lock>> {
        let path = self.home().join("lock");
        let failure = || format!("cannot lock {}", path.display());
        let file = private_file(&path).with_context(failure)?;
        match file.try_lock() {
            Ok(()) => Ok(Some(Lock(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).with_context(failure),
        }
    }

    /// Whether the directory is still the one that was locked: not deleted, moved or unmounted.
    pub fn is_still_at(&self, lock: &Lock) -> bool {
        let identity = |metadata: fs::Metadata| (metadata.dev(), metadata.ino());
        fs::metadata(self.home().join("lock")).ok().map(identity)
            == Some(lock.0.metadata().map_or((0, 0), identity))
    }

    /// Gives `use_it` a path to the editors' socket. No other thread may use a relative path meanwhile.
    pub fn with_socket<T>(&self, use_it: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
        let path = self.home().join("socket");
        if path.as_os_str().len() <= LONGEST_SOCKET_PATH {
            return use_it(&path);
        }
        let before = std::env::current_dir().unwrap_or_else(|_| "/".into());
        std::env::set_current_dir(self.home())?;
        let outcome = use_it(Path::new("socket"));
        std::env::set_current_dir(before)?;
        outcome
    }
}
