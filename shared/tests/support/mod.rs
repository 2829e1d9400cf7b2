//! A core with its log, and browsers that reach it without faults.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::time::Duration;

use treedoc::sync::*;
use treedoc::{Epoch, Error, Site, Splice};

/// The frames that bring a site at `position` up to date, as a server would send them.
pub fn catch_up(
    core: &Core,
    log: &[Vec<u8>],
    mut position: Option<Position>,
    pruned_before: Epoch,
) -> Vec<Frame> {
    let snapshot = || Frame::Binary(core.ledger().snapshot());
    let mut frames = Vec::new();
    loop {
        match core.resume(position, true) {
            Resume::Current => {}
            Resume::Log(frame) => frames.push(frame),
            Resume::Snapshot => frames.push(snapshot()),
            Resume::Diverged => frames.extend([ToNebula::Diverged.encode(), snapshot()]),
            Resume::Closed if position.unwrap().epoch < pruned_before => frames.push(snapshot()),
            Resume::Closed => {
                let durable = &log[..core.ledger().position().version.0 as usize];
                let mut archive = Archive::default();
                archive.absorb(durable.iter().map(|entry| Entry::decode(entry).unwrap()));
                archive.skip_to(position.unwrap().epoch);
                frames.push(Frame::Binary(archive.encode()));
                position = Some(archive.end());
                continue;
            }
        }
        frames.push(ToNebula::CaughtUp.encode());
        return frames;
    }
}

pub fn apply_splices(editor: &mut Vec<u16>, splices: &[Splice]) {
    for Splice { range, text } in splices {
        editor.splice(range.start.0 as usize..range.end.0 as usize, text.encode_utf16());
    }
}

pub fn events(nebula: &mut Nebula) -> Vec<Event> {
    std::iter::from_fn(|| nebula.poll_event()).collect()
}

pub fn text(nebula: &Nebula) -> String {
    nebula.replica().text().to_string()
}

pub fn site(id: u32) -> Nebula {
    Nebula::blank(Site(id.into()), Author(id))
}

pub struct Server {
    pub core: Core,
    pub log: Vec<Vec<u8>>,
    pub now: Duration,
    pub pruned_before: Epoch,
}

impl Server {
    pub fn new() -> Server {
        Server::with(CoreConfig::default(), &[])
    }

    pub fn with(config: CoreConfig, log: &[Vec<u8>]) -> Server {
        let mut core = Core::new(Site(0), Ledger::default(), config, Duration::ZERO);
        log.iter().for_each(|entry| core.handle_entry(Duration::ZERO, entry).unwrap());
        Server { core, log: log.to_vec(), now: Duration::ZERO, pruned_before: Epoch(0) }
    }

    pub fn text(&self) -> String {
        self.core.ledger().replica().text().to_string()
    }

    pub fn commit(&mut self) {
        while let Some(entry) = self.core.poll_write(self.now, self.now.as_secs()) {
            self.core.handle_entry(self.now, &entry).unwrap();
            self.log.push(entry);
        }
    }

    pub fn flatten(&mut self) {
        self.core.propose_flatten(self.now, []);
        self.commit();
    }

    pub fn submit(&mut self, author: Author, frame: &Frame) -> Result<Submission, Error> {
        let ToCore::Ops(batch) = ToCore::decode(frame)? else { panic!("operations") };
        self.core.handle_ops(self.now, author, &batch)
    }

    /// Connects, and returns the author that the site gave.
    pub fn pull(&mut self, nebula: &mut Nebula) -> Author {
        loop {
            let Ok(ToCore::Hello(hello)) = ToCore::decode(&nebula.connect("key", Default::default())) else {
                panic!("a hello")
            };
            let frames = catch_up(&self.core, &self.log, hello.position, self.pruned_before);
            if frames.into_iter().try_for_each(|frame| nebula.handle_frame(frame)).is_ok() {
                return hello.author;
            }
        }
    }

    /// Connects, and stays until all is saved.
    pub fn sync(&mut self, nebula: &mut Nebula) {
        let author = self.pull(nebula);
        while self.core.poll_broadcast().is_some() {}
        while let Some(frame) = nebula.poll_transmit() {
            assert_eq!(self.submit(author, &frame), Ok(Submission::Taken));
            self.commit();
            while let Some(frame) = self.core.poll_broadcast() {
                nebula.handle_frame(frame).unwrap();
            }
        }
        assert!(nebula.is_saved());
    }
}
