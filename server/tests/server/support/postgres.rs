//! A throwaway PostgreSQL on a free loopback port.
#![allow(dead_code, reason = "the store's tests and the benchmarks use a part of this")]

use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};

use tempfile::TempDir;

/// PostgreSQL will not run as root.
const NOBODY: u32 = 65534;

pub struct Postgres {
    pub folder: TempDir,
    pub port: u16,
    drops_root: bool,
}

fn programs() -> PathBuf {
    let debian = std::fs::read_dir("/usr/lib/postgresql")
        .into_iter()
        .flatten()
        .flatten()
        .map(|version| version.path().join("bin"));
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = debian.chain(std::env::split_paths(&path)).find(|folder| folder.join("initdb").exists());
    found.expect("PostgreSQL is not installed; scripts/test installs it")
}

/// The system hands out only higher ports, so no connection takes this one during a restart.
pub fn next_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    (11_000 + (std::process::id() % 499 * 40 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000) as u16
}

impl Postgres {
    pub fn start() -> Postgres {
        let folder = tempfile::tempdir_in("/tmp").unwrap();
        let drops_root = folder.path().metadata().unwrap().uid() == 0;
        if drops_root {
            chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let mut database = Postgres { folder, port: 0, drops_root };
        assert!(database.run(
            "initdb",
            &["-D", "data", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        ));
        let started = (0..5).any(|_| {
            database.port = next_port();
            database.launch("")
        });
        assert!(started, "PostgreSQL did not start");
        database
    }

    /// A program to run in the instance's folder, as its user.
    pub fn command(&self, program: &str) -> Command {
        let own = programs().join(program);
        let mut command = Command::new(if own.exists() { &own } else { Path::new(program) });
        if self.drops_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.current_dir(&self.folder);
        command
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> bool {
        let output = self.command(program).args(arguments).output().unwrap();
        eprint!("{}", String::from_utf8_lossy(&output.stderr));
        output.status.success()
    }

    pub fn launch(&self, options: &str) -> bool {
        let options = format!("-p {} -h 127.0.0.1 -k '' -c shared_buffers=16MB {options}", self.port);
        self.run("pg_ctl", &["start", "-w", "-D", "data", "-l", "log", "-o", &options])
    }

    /// As in a crash: what was not flushed is lost.
    pub fn stop(&self) {
        self.run("pg_ctl", &["stop", "-w", "-D", "data", "-m", "immediate"]);
    }

    pub fn url(&self) -> String {
        format!("postgres://test@127.0.0.1:{}/postgres", self.port)
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
