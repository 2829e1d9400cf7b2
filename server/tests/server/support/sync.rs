//! `nebulapad sync`, in a throwaway directory.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::folders::each;
use super::{Doc, Server, eventually, nebulapad};

pub type Texts = BTreeMap<String, String>;

pub fn texts(pairs: &[(&str, &str)]) -> Texts {
    pairs.iter().map(|(path, text)| (path.to_string(), text.to_string())).collect()
}

impl Server {
    pub fn link(&self, doc: &Doc, key: &str) -> String {
        format!("{}/d/{}#{key}", self.url, doc.id)
    }

    pub fn folder_link(&self, folder: &Doc, key: &str) -> String {
        format!("{}/f/{}#{key}", self.url, folder.id)
    }

    pub fn folder_with(&self, files: &[(&str, &str)]) -> Doc {
        let folder = self.new_folder();
        files.iter().for_each(|(path, text)| drop(self.add(&folder, path, text)));
        folder
    }

    fn listed(&self, folder: &Doc) -> BTreeMap<String, Doc> {
        let list = self.in_folder("GET", folder, "/docs", "").expect(200).json();
        each(&list, "path").into_iter().zip(each(&list, "id").iter().map(|id| folder.holding(id))).collect()
    }

    pub fn doc_at(&self, folder: &Doc, path: &str) -> Doc {
        self.listed(folder).remove(path).unwrap_or_else(|| panic!("there is no {path}"))
    }

    pub fn texts(&self, folder: &Doc) -> Texts {
        self.listed(folder).into_iter().map(|(path, doc)| (path, self.text(&doc))).collect()
    }

    pub fn trashed(&self, folder: &Doc) -> Vec<String> {
        each(&self.in_folder("GET", folder, "/trash", "").expect(200).json(), "path")
    }
}

/// A person's own machine. Commands run in its directory.
pub struct Laptop(TempDir);

impl Laptop {
    pub fn new() -> Laptop {
        Laptop(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    pub fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), bytes).unwrap();
    }

    /// Empty if there is no such file.
    pub fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(file)).unwrap_or_default()).into()
    }

    pub fn mode(&self, file: &str) -> u32 {
        fs::metadata(self.path(file)).unwrap().permissions().mode() & 0o777
    }

    #[track_caller]
    pub fn shell(&self, script: &str) -> String {
        let output = Command::new("sh").args(["-ec", script]).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// The plain files in a directory and below, but for those of the sync and of git.
    pub fn texts(&self, directory: &str) -> Texts {
        fn collect(top: &Path, directory: &Path, texts: &mut Texts) {
            for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
                let (path, kind) = (entry.path(), entry.file_type().unwrap());
                if kind.is_dir() && entry.file_name() != ".nebulapad" && entry.file_name() != ".git" {
                    collect(top, &path, texts);
                } else if let (true, Ok(bytes)) = (kind.is_file(), fs::read(&path)) {
                    let name = path.strip_prefix(top).unwrap().to_string_lossy();
                    texts.insert(name.into(), String::from_utf8_lossy(&bytes).into());
                }
            }
        }
        let mut texts = Texts::new();
        collect(&self.path(directory), &self.path(directory), &mut texts);
        texts
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = nebulapad();
        command.arg("sync").args(arguments).current_dir(&self.0).stdin(Stdio::null());
        command
    }

    /// Runs a sync with `--once`, which must end with `status`. Gives all that it has printed.
    #[track_caller]
    pub fn once_with(&self, arguments: &[&str], status: i32) -> String {
        finish(self.command(arguments).arg("--once"), status)
    }

    #[track_caller]
    pub fn once(&self, arguments: &[&str]) -> String {
        self.once_with(arguments, 0)
    }

    /// Returns when it has said that all is saved.
    #[track_caller]
    pub fn sync(&self, arguments: &[&str]) -> Running {
        let log = tempfile::NamedTempFile::new().unwrap();
        let output = || File::options().append(true).open(&log).unwrap();
        let child = self.command(arguments).stdout(output()).stderr(output()).spawn().unwrap();
        let running = Running { child, log };
        running.says("Saved.");
        running
    }
}

#[track_caller]
pub fn finish(command: &mut Command, status: i32) -> String {
    let output = command.output().unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{printed}");
    printed
}

pub struct Running {
    child: Child,
    log: tempfile::NamedTempFile,
}

impl Running {
    pub fn output(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub fn says(&self, words: &str) {
        eventually(words, || self.output().contains(words));
    }

    /// Waits for it to give up.
    #[track_caller]
    pub fn fails_with(mut self, words: &str) {
        eventually("the sync's end", || self.child.try_wait().unwrap().is_some());
        assert_eq!(self.child.wait().unwrap().code(), Some(1));
        assert!(self.output().contains(words));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
        if std::thread::panicking() {
            eprintln!("The sync said:\n{}", self.output());
        }
    }
}
