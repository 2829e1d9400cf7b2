//! A server process, and what it uses. The figures come from Linux's /proc.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};

pub struct Process {
    child: Child,
    /// The host and port.
    pub address: String,
}

impl Process {
    pub fn start(command: &mut Command) -> Result<Process> {
        let child =
            command.stdout(Stdio::piped()).spawn().with_context(|| format!("cannot run {command:?}"))?;
        let mut process = Process { child, address: String::new() };
        let output = BufReader::new(process.child.stdout.as_mut().context("no output")?);
        let address = output.lines().map_while(Result::ok).find_map(|line| address_in(&line));
        process.address = address.context("the server did not start")?;
        Ok(process)
    }

    pub fn cpu_seconds(&self) -> f64 {
        cpu_seconds(self.child.id())
    }

    pub fn peak_megabytes(&self) -> f64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).unwrap_or_default();
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
        peak.map_or(f64::NAN, |kibibytes| kibibytes * 1024.0 / 1e6)
    }
}

fn address_in(line: &str) -> Option<String> {
    let (_, rest) = line.split_once("://")?;
    Some(rest.chars().take_while(|c| c.is_ascii_digit() || ".:".contains(*c)).collect())
}

impl Drop for Process {
    fn drop(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }
}

pub fn cpu_seconds(process: u32) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    let user_and_system = stat.rsplit(')').next().unwrap_or_default().split_whitespace().skip(11).take(2);
    user_and_system.filter_map(|ticks| ticks.parse::<f64>().ok()).sum::<f64>() / 100.0
}

/// Beside this program, as the system's temporary one may be in memory, where a sync costs nothing.
pub fn data_folder() -> Result<tempfile::TempDir> {
    Ok(tempfile::tempdir_in(std::env::current_exe()?.parent().context("no folder")?)?)
}
