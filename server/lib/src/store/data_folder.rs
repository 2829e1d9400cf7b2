//! The folder that holds a SQLite database.

use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

use anyhow::{Context, bail};

pub const DATABASE_FILE: &str = "nebulapad.sqlite";

pub fn lock_folder(folder: &Path) -> anyhow::Result<File> {
    DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
    let lock = File::open(folder)?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => {
            bail!("another server is using it. Stop that one, or choose another folder with --data")
        }
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// Lets only its owner read the database, whoever may enter its folder. SQLite gives the files that it makes
/// beside it the same mode, but a crash may have left older ones.
pub fn keep_private(folder: &Path) -> anyhow::Result<()> {
    let database = folder.join(DATABASE_FILE);
    if !database.exists() {
        File::options().write(true).create_new(true).mode(0o600).open(&database)?;
    }
    for suffix in ["", "-wal", "-shm", "-journal"] {
        let file = folder.join(format!("{DATABASE_FILE}{suffix}"));
        let Ok(mode) = file.metadata().map(|found| found.mode()) else { continue };
        if mode & 0o077 != 0 {
            fs::set_permissions(&file, Permissions::from_mode(mode & 0o700)).with_context(|| {
                format!("cannot keep others from reading {}; make this user its owner", file.display())
            })?;
        }
    }
    Ok(())
}
