//! Steps that many of these tests begin with.

use std::ops::Range;

use treedoc::sync::*;
use treedoc::{Disambiguator, Error, Insert, Op, Place, Rank, Site};

use crate::support::Server;

pub fn name(site: u64, counter: u32) -> Disambiguator {
    Disambiguator { site: Site(site), counter }
}

pub fn insert(name: Disambiguator, place: Place, text: &str) -> Op {
    Op::Insert(Insert::new(name, place, Rank::NONE, text))
}

pub fn refusal(code: RefusalCode, retry_after: Option<u32>) -> Frame {
    ToNebula::Refused(Refusal { code, message: "no".into(), retry_after }).encode()
}

impl Server {
    /// The site makes an edit, and delivers it.
    pub fn write(&mut self, nebula: &mut Nebula, range: Range<usize>, text: &str) {
        nebula.edit(range, text).unwrap();
        self.sync(nebula);
    }

    /// Submits operations that no site has made.
    pub fn submit_ops(&mut self, ops: Vec<Op>) -> Result<Submission, Error> {
        let Position { epoch, origin, .. } = self.core.ledger().position();
        self.core.handle_ops(self.now, Author(9), &Batch { epoch, origin, ops })
    }

    /// The frame that would tell of a flatten now.
    pub fn flatten_frame(&self) -> Vec<u8> {
        let mut copy = Server::with(CoreConfig::default(), &self.log);
        while copy.core.poll_broadcast().is_some() {}
        copy.flatten();
        let Some(Frame::Binary(frame)) = copy.core.poll_broadcast() else { panic!("the flatten") };
        frame
    }
}
