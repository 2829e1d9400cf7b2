//! What a sync prints: progress on its first run, each notice once, and a line when its status changes.

use std::collections::HashSet;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

/// Where there is no terminal to redraw.
const BETWEEN_PROGRESS_LINES: Duration = Duration::from_secs(3);

/// Names and messages come from the server, and must not steer a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

pub fn count_of(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[derive(Default)]
pub struct Report {
    noticed: HashSet<String>,
    status: String,
    bar: Option<ProgressBar>,
    last_progress: Option<Instant>,
}

impl Report {
    pub fn say(&self, line: &str) {
        // A full disk or a closed pipe is no reason to stop syncing.
        let print = || drop(writeln!(std::io::stdout(), "{}", printable(line)));
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Says it, unless it has been said.
    pub fn notice(&mut self, file: &str, what: impl std::fmt::Display) {
        let line = format!("{file}: {what}");
        if !self.noticed.contains(&line) {
            self.say(&line);
            self.noticed.insert(line);
        }
    }

    pub fn status(&mut self, line: String) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
        if line != self.status {
            self.say(&line);
            self.status = line;
        }
    }

    pub fn has_status(&self) -> bool {
        !self.status.is_empty()
    }

    pub fn progress(&mut self, done: usize, total: usize, now: Instant) {
        if std::io::stderr().is_terminal() {
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("[{wide_bar}] {pos}/{len} documents");
                ProgressBar::no_length()
                    .with_style(style.expect("the template is well formed").progress_chars("=> "))
            });
            bar.set_length(total as u64);
            bar.set_position(done as u64);
        } else if self.last_progress.is_none_or(|last| now >= last + BETWEEN_PROGRESS_LINES) {
            self.last_progress = Some(now);
            let so_far = if done == 0 { "Starting on".into() } else { format!("{done} of") };
            self.say(&format!("{so_far} {}…", count_of(total, "document")));
        }
    }
}
