//! Starts the real binary and talks to it.

pub mod files;
pub mod folders;
pub mod people;
pub mod postgres;
pub mod provider;
pub mod relay;
pub mod sync;
mod tab;
mod threads;

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, WaitOptions, waitpid};
use serde::Deserialize;
use serde_json::Value;
pub use tab::{Tab, assert_same_tokens, converge};
use tempfile::TempDir;

/// Only ends a failing test; it is not a speed target.
pub const PATIENCE: Duration = Duration::from_secs(60);
pub const RESTLESS: &[&str] = &["--flatten-interval", "50ms", "--flatten-runs", "1"];

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn nebulapad() -> Command {
    Command::new(env!("CARGO_BIN_EXE_nebulapad"))
}

/// Runs a command to its end: its output, or if it fails its errors.
pub fn run(arguments: &[&str]) -> Result<String, String> {
    outcome_of(nebulapad().args(arguments))
}

fn outcome_of(command: &mut Command) -> Result<String, String> {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    if output.status.success() { Ok(text(output.stdout)) } else { Err(text(output.stderr)) }
}

pub fn text_of(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// The names and contents of a folder's files.
pub fn files_in(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
    files.sort();
    files
}

/// Whether any file in `folder` holds `text`.
pub fn is_on_disk(folder: &Path, text: &str) -> bool {
    files_in(folder).iter().any(|(_, bytes)| contains(bytes, text.as_bytes()))
}

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// The id and keys of a document, or of a folder.
#[derive(Debug, Clone, Deserialize)]
pub struct Doc {
    pub id: String,
    pub owner_key: String,
    pub edit_key: String,
    /// The first fixtures have none.
    #[serde(default)]
    pub comment_key: String,
    pub view_key: String,
}

pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub body: String,
    pub bytes: Vec<u8>,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body)
            .unwrap_or_else(|_| panic!("{} is not JSON: {}", self.status, self.body))
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Reply {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }

    /// Checks the status and the error code, and gives the message.
    #[track_caller]
    pub fn refused(self, status: u16, code: &str) -> String {
        let json = self.expect(status).json();
        assert_eq!(json["error"], code);
        json["message"].as_str().unwrap().to_owned()
    }
}

pub struct Server {
    pub scratch: TempDir,
    pub data: PathBuf,
    /// Without a final slash.
    pub url: String,
    pub flags: Vec<String>,
    pub variables: Vec<(String, String)>,
    /// A command that executes the server.
    pub wrapper: Vec<String>,
    child: Option<Child>,
}

impl Server {
    pub fn stopped(flags: &[&str]) -> Server {
        let scratch = tempfile::tempdir().unwrap();
        let (data, flags) =
            (scratch.path().join("data"), flags.iter().map(|flag| flag.to_string()).collect());
        Server {
            scratch,
            data,
            url: String::new(),
            flags,
            variables: Vec::new(),
            wrapper: Vec::new(),
            child: None,
        }
    }

    pub fn start(flags: &[&str]) -> Server {
        let mut server = Server::stopped(flags);
        server.restart();
        server
    }

    /// On a new port.
    pub fn restart(&mut self) {
        self.start_at("127.0.0.1:0");
    }

    pub fn restart_with(&mut self, flags: &[&str]) {
        self.flags = flags.iter().map(|flag| flag.to_string()).collect();
        self.restart();
    }

    /// On the same port.
    pub fn resume(&mut self) {
        self.start_at(self.url.clone().split('/').nth(2).unwrap());
    }

    fn start_at(&mut self, address: &str) {
        self.kill();
        let log = File::options().create(true).append(true).open(self.scratch.path().join("log")).unwrap();
        let mut command = Command::new("env");
        command.args(&self.wrapper).arg(nebulapad().get_program());
        command.args(["serve", "--listen", address]).env("NEBULAPAD_DATA", &self.data).args(&self.flags);
        command.envs(self.variables.clone());
        let child = self.child.insert(command.stdout(Stdio::piped()).stderr(log).spawn().unwrap());
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let address =
            line.find("http://").unwrap_or_else(|| panic!("the server did not start: {}", self.log()));
        self.url = line[address..].trim_end().trim_end_matches('/').to_owned();
    }

    pub fn signal(&self, name: &str) {
        let id = self.child.as_ref().unwrap().id().to_string();
        assert!(Command::new("sh").args(["-c", &format!("kill -{name} {id}")]).status().unwrap().success());
    }

    /// Returns once every thread has stopped. They can run on for a while after the signal is sent.
    pub fn freeze(&self) {
        self.signal("STOP");
        let id = Pid::from_child(self.child.as_ref().unwrap());
        assert!(waitpid(Some(id), WaitOptions::UNTRACED).unwrap().unwrap().1.stopped());
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            drop(child.kill());
            child.wait().unwrap();
        }
    }

    pub fn stop(&mut self) -> ExitStatus {
        self.signal("TERM");
        let child = self.child.as_mut().unwrap();
        eventually("the server's exit", || child.try_wait().unwrap().is_some());
        self.child.take().unwrap().wait().unwrap()
    }

    /// The most memory that it has held, in bytes.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> usize {
        let status =
            fs::read_to_string(format!("/proc/{}/status", self.child.as_ref().unwrap().id())).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<usize>().unwrap() << 10
    }

    pub fn sqlite(&self) -> rusqlite::Connection {
        rusqlite::Connection::open(self.data.join("nebulapad.sqlite")).unwrap()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.scratch.path().join("log")).unwrap()
    }

    /// Runs an operator's command to its end.
    pub fn command(&self, arguments: &[&str]) -> Result<String, String> {
        outcome_of(&mut self.operator(arguments))
    }

    /// An operator's command for whichever database this server uses.
    pub fn operator(&self, arguments: &[&str]) -> Command {
        let mut command = nebulapad();
        command.args(arguments).env("NEBULAPAD_DATA", &self.data);
        command.args(self.flags.iter().skip_while(|flag| *flag != "--database-url").take(2));
        command
    }

    /// Gives the file of a new backup.
    pub fn backup(&self) -> String {
        let file = text_of(&self.scratch.path().join("backup")).to_owned();
        self.command(&["backup", &file]).unwrap();
        file
    }

    /// Starts another server on a backup of this one.
    pub fn restored_copy(&self, flags: &[&str]) -> Server {
        let mut copy = Server::stopped(flags);
        copy.command(&["restore", &self.backup()]).unwrap();
        copy.restart();
        copy
    }

    /// A connection on which the test speaks HTTP itself.
    pub fn connect(&self) -> TcpStream {
        let stream = TcpStream::connect(self.url.split('/').nth(2).unwrap()).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream
    }

    pub fn send(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &[u8]) -> Reply {
        request(method, &format!("{}{path}", self.url), headers, body).unwrap()
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, &[], b"")
    }

    /// With a key or a token.
    pub fn bearing(&self, key: &str, method: &str, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.send(method, path, &[("authorization", &format!("Bearer {key}"))], body.as_ref())
    }

    /// As the owner, with further headers. `path` follows the document's own.
    pub fn with(&self, headers: &[(&str, &str)], method: &str, doc: &Doc, path: &str, body: &str) -> Reply {
        let key = format!("Bearer {}", doc.owner_key);
        let headers = [&[("authorization", key.as_str())], headers].concat();
        self.send(method, &format!("/api/docs/{}{path}", doc.id), &headers, body.as_bytes())
    }

    /// `path` follows the document's own.
    pub fn call(&self, method: &str, doc: &Doc, path: &str, key: &str, body: &str) -> Reply {
        self.bearing(key, method, &format!("/api/docs/{}{path}", doc.id), body)
    }

    pub fn owner(&self, method: &str, doc: &Doc, path: &str, body: &str) -> Reply {
        self.call(method, doc, path, &doc.owner_key, body)
    }

    pub fn create(&self, text: &str) -> Doc {
        self.send("POST", "/api/docs", &[], text.as_bytes()).expect(201).links()
    }

    pub fn text(&self, doc: &Doc) -> String {
        self.owner("GET", doc, "/text", "").expect(200).body
    }

    pub fn put(&self, doc: &Doc, text: &str) {
        self.owner("PUT", doc, "/text", text).expect(200);
    }

    pub fn figure(&self, doc: &Doc, name: &str) -> u64 {
        self.owner("GET", doc, "", "").expect(200).json()[name].as_u64().unwrap()
    }

    pub fn flatten(&self, doc: &Doc) {
        self.owner("POST", doc, "/flatten", "").expect(200);
    }

    pub fn metric(&self, name: &str) -> f64 {
        let (metrics, prefix) = (self.get("/metrics").body, format!("nebulapad_{name} "));
        metrics
            .lines()
            .find_map(|line| line.strip_prefix(&prefix))
            .map_or(0.0, |value| value.parse().unwrap())
    }
}

impl postgres::Postgres {
    pub fn server(&self, flags: &[&str]) -> Server {
        Server::start(&[flags, &["--database-url", &self.url()]].concat())
    }

    /// Runs an operator's command on this database.
    pub fn operate(&self, arguments: &[&str]) -> Result<String, String> {
        run(&[arguments, &["--database-url", &self.url()]].concat())
    }

    pub fn client(&self) -> ::postgres::Client {
        ::postgres::Client::connect(&self.url(), ::postgres::NoTls).unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("{}", fs::read_to_string(self.scratch.path().join("log")).unwrap_or_default());
        }
    }
}

pub fn request(method: &str, url: &str, headers: &[(&str, &str)], body: &[u8]) -> Result<Reply, ureq::Error> {
    let config = ureq::config::Config::builder().http_status_as_error(false).max_redirects(0).proxy(None);
    let agent = config.timeout_global(Some(PATIENCE)).build().new_agent();
    let request = ureq::http::Request::builder().method(method).uri(url);
    let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
    let response =
        if body.is_empty() { agent.run(request.body(())?) } else { agent.run(request.body(body)?) };
    let (parts, mut body) = response?.into_parts();
    let bytes = body.with_config().limit(u64::MAX).read_to_vec()?;
    let body = String::from_utf8_lossy(&bytes).into();
    Ok(Reply { status: parts.status.as_u16(), headers: parts.headers, body, bytes })
}
