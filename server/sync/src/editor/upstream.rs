//! The relay's connection to the sync of one file or directory. If none runs there, it starts one.

use std::io::{BufReader, Read};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use super::rpc::Message;
use crate::target::Target;

/// A sync that is being restarted, or is taking over, gets this long.
const RETURNING: Duration = Duration::from_secs(1);
const PATIENCE: Duration = Duration::from_secs(30);

pub struct Upstream {
    target: Target,
    stream: Option<UnixStream>,
    /// Since when there has been no connection.
    lost: Instant,
    next_start: Instant,
    started: Option<Child>,
}

impl Upstream {
    pub fn new(target: Target) -> Upstream {
        Upstream { target, stream: None, lost: Instant::now(), next_start: Instant::now(), started: None }
    }

    pub fn is_connected(&self) -> bool {
        self.stream.is_some()
    }

    /// If that fails, so does the reading, which then tells.
    pub fn send(&mut self, message: &Message) {
        if let Some(stream) = &mut self.stream {
            drop(message.write(stream));
        }
    }

    pub fn note_loss(&mut self) {
        self.stream = None;
        self.lost = Instant::now();
        self.next_start = self.lost + RETURNING;
    }

    /// Makes one attempt. `tell` then gets each message, and `None` at the end. An error says why it has given up.
    pub fn connect(&mut self, tell: impl Fn(Option<Message>) + Send + 'static) -> Result<(), String> {
        if let Some(failure) = self.failure_of_started() {
            return Err(failure);
        }
        let connected = self.target.with_socket(|path| UnixStream::connect(path));
        if let Ok((stream, reader)) = connected.and_then(|stream| Ok((stream.try_clone()?, stream))) {
            self.stream = Some(stream);
            thread::spawn(move || {
                let mut reader = BufReader::new(reader);
                while let Ok(Some(Ok(message))) = Message::read(&mut reader) {
                    tell(Some(message));
                }
                tell(None);
            });
        } else if self.lost.elapsed() > PATIENCE {
            return Err(format!("the sync of {} does not answer", self.target.path().display()));
        } else if self.started.is_none() && Instant::now() >= self.next_start && !self.is_locked() {
            self.started = Some(self.start().map_err(|error| format!("cannot start a sync: {error}"))?);
        }
        Ok(())
    }

    fn is_locked(&self) -> bool {
        matches!(self.target.lock(), Ok(None))
    }

    fn start(&self) -> std::io::Result<Child> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["sync", "--for-editors"]).arg(self.target.path());
        // In a group of its own, it outlives an editor that quits, for long enough to deliver.
        command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped()).process_group(0).spawn()
    }

    /// The last words of a sync that was started here and could not go on.
    fn failure_of_started(&mut self) -> Option<String> {
        let status = self.started.as_mut()?.try_wait().ok()??;
        let mut words = String::new();
        drop(self.started.take()?.stderr?.read_to_string(&mut words));
        let has_failed = status.code().is_some_and(|code| code != 0) && !self.is_locked();
        has_failed.then(|| words.trim().trim_start_matches("nebulapad: ").into())
    }
}
