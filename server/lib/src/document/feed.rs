//! What a document's connections read, and the pace at which they get it.
//!
//! A write to a socket costs much the same however little it carries, so a crowd cannot have each
//! entry at once. It is divided into cohorts that take turns, and a turn brings all that the cohort has
//! missed. An edit then waits for one round, and not for the end of one and the whole of the next.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;
use treedoc::sync::{Frame, Position, join_frames};

use super::Bulletin;
use super::reader::{self, Addressee, Reader};
use crate::keys::Keyring;
use crate::websocket::{Encoded, Outlet};

const COHORT_READERS: usize = 500;
/// After a turn, the feed pauses for as long as that turn took, which leaves half the time to other work.
/// It pauses less if a round through all cohorts would otherwise take longer than this.
const RESTFUL_ROUND: Duration = Duration::from_millis(60);
/// So that all are heard from well within a browser's patience.
const LONGEST_TURN: Duration = Duration::from_millis(250);

/// [`Addressee::write`] or [`Addressee::queue`].
type Delivery = fn(&Addressee, &Arc<Bulletin>) -> bool;

struct Cohort {
    readers: Vec<Addressee>,
    /// How many of the latest frames it has not had.
    missed: usize,
}

impl Cohort {
    /// Returns how many bytes each reader gets.
    fn catch_up(&mut self, frames: &[Frame], position: Position, deliver: Delivery) -> usize {
        let missed = &frames[frames.len() - std::mem::take(&mut self.missed)..];
        if missed.is_empty() {
            return 0;
        }
        let bulletin =
            Arc::new(Bulletin { messages: Encoded::new(join_frames(missed)), position, keyring: None });
        self.readers.retain(|reader| deliver(reader, &bulletin));
        bulletin.messages.as_bytes().len()
    }
}

/// How long a turn lasts whose first writes took `measured`. The connections write the rest of a long bulletin.
fn length_of_turn(measured: Duration, bytes: usize, cohorts: usize) -> Duration {
    let work = measured * bytes.div_ceil(Outlet::FIRST_WRITE).max(1) as u32;
    let with_rest = (2 * work).min(RESTFUL_ROUND / cohorts as u32);
    work.max(with_rest).min(LONGEST_TURN)
}

pub(super) struct Feed {
    /// In the order of their turns.
    cohorts: VecDeque<Cohort>,
    /// What some cohort has not had.
    frames: Vec<Frame>,
    /// Where those leave a reader.
    position: Position,
    next_turn: Instant,
}

impl Feed {
    pub fn new() -> Feed {
        Feed {
            cohorts: VecDeque::new(),
            frames: Vec::new(),
            position: Position::default(),
            next_turn: Instant::now(),
        }
    }

    /// Forgets the readers that have left or fallen behind, and counts the rest.
    pub fn count_readers(&mut self) -> usize {
        self.cohorts.iter_mut().for_each(|cohort| cohort.readers.retain(Addressee::is_following));
        self.cohorts.iter().map(|cohort| cohort.readers.len()).sum()
    }

    pub fn has_news(&self) -> bool {
        !self.frames.is_empty()
    }

    pub fn next_turn(&self) -> Instant {
        self.next_turn
    }

    pub fn push(&mut self, frame: Frame, position: Position) {
        self.frames.push(frame);
        self.position = position;
        self.cohorts.iter_mut().for_each(|cohort| cohort.missed += 1);
    }

    /// A reader of all that is pushed from now on.
    pub fn subscribe(&mut self) -> Reader {
        let (addressee, reader) = reader::connect();
        match self.cohorts.iter_mut().find(|cohort| cohort.readers.len() < COHORT_READERS) {
            Some(cohort) => {
                cohort.catch_up(&self.frames, self.position, Addressee::write);
                cohort.readers.push(addressee);
            }
            None => self.cohorts.push_back(Cohort { readers: vec![addressee], missed: 0 }),
        }
        reader
    }

    /// Serves the next cohort that has missed something, if its turn had come by `now`.
    pub fn take_turn(&mut self, now: Instant) {
        if now < self.next_turn || !self.has_news() {
            return;
        }
        self.cohorts.retain(|cohort| !cohort.readers.is_empty());
        if let Some(next) = self.cohorts.iter().position(|cohort| cohort.missed > 0) {
            let began = Instant::now();
            let bytes = self.cohorts[next].catch_up(&self.frames, self.position, Addressee::write);
            self.next_turn = began.max(now) + length_of_turn(began.elapsed(), bytes, self.cohorts.len());
            self.cohorts.rotate_left(next + 1);
        }
        let needed = self.cohorts.iter().map(|cohort| cohort.missed).max().unwrap_or(0);
        self.frames.drain(..self.frames.len() - needed);
    }

    /// Serves every cohort now. The connections do the writing, as that would hold the document up for a round.
    pub fn flush(&mut self) {
        for cohort in &mut self.cohorts {
            cohort.catch_up(&self.frames, self.position, Addressee::queue);
        }
        self.frames.clear();
    }

    pub fn announce_keys(&mut self, keyring: &Keyring, position: Position) {
        self.flush();
        let bulletin = Bulletin { messages: Encoded::default(), position, keyring: Some(keyring.clone()) };
        let bulletin = Arc::new(bulletin);
        self.cohorts.iter_mut().for_each(|cohort| cohort.readers.retain(|reader| reader.queue(&bulletin)));
    }
}

#[cfg(test)]
mod tests {
    use tokio_tungstenite::tungstenite::WebSocket;
    use tokio_tungstenite::tungstenite::protocol::Role;
    use treedoc::sync::Version;

    use super::*;
    use crate::document::reader::QUEUED_BULLETINS;

    fn push(feed: &mut Feed, number: u64) {
        feed.push(
            Frame::Text(number.to_string()),
            Position { version: Version(number), ..Position::default() },
        );
    }

    /// The numbers in each bulletin that has come.
    fn read(reader: &mut Reader) -> Vec<Vec<u64>> {
        let numbers = |bulletin: Arc<Bulletin>| {
            let bytes = std::io::Cursor::new(bulletin.messages.as_bytes().to_vec());
            let mut socket = WebSocket::from_raw_socket(bytes, Role::Client, None);
            let numbers =
                Vec::from_iter(std::iter::from_fn(|| socket.read().ok()?.to_text().ok()?.parse().ok()));
            assert_eq!(numbers.last(), Some(&bulletin.position.version.0));
            numbers
        };
        std::iter::from_fn(|| reader.take_queued()).map(numbers).collect()
    }

    #[test]
    fn cohorts_take_turns_and_each_turn_brings_all_that_was_missed() {
        let mut feed = Feed::new();
        let mut readers: Vec<_> = (0..3 * COHORT_READERS).map(|_| feed.subscribe()).collect();
        for number in 1..=5 {
            push(&mut feed, number);
            let now = feed.next_turn();
            feed.take_turn(now);
            feed.take_turn(now);
        }
        feed.flush();
        let expected = [
            vec![vec![1], vec![2, 3, 4], vec![5]],
            vec![vec![1, 2], vec![3, 4, 5]],
            vec![vec![1, 2, 3], vec![4, 5]],
        ];
        for (index, reader) in readers.iter_mut().enumerate() {
            assert_eq!(read(reader), expected[index / COHORT_READERS]);
        }
    }

    #[test]
    fn readers_who_come_and_go_get_just_what_follows_their_coming() {
        let (mut feed, mut random) = (Feed::new(), fastrand::Rng::with_seed(1));
        let mut readers = Vec::new();
        for number in 1..=QUEUED_BULLETINS as u64 {
            readers.extend((0..random.usize(..COHORT_READERS)).map(|_| (number, feed.subscribe())));
            let leaving = random.usize(..=readers.len());
            readers.drain(leaving..readers.len().min(leaving + random.usize(..COHORT_READERS / 2)));
            push(&mut feed, number);
            feed.take_turn(feed.next_turn());
        }
        assert!(feed.cohorts.len() > 2);
        while feed.has_news() {
            feed.take_turn(feed.next_turn());
        }
        for (first, reader) in &mut readers {
            assert_eq!(read(reader).concat(), Vec::from_iter(*first..=QUEUED_BULLETINS as u64));
        }
        drop(readers);
        assert_eq!(feed.count_readers(), 0);
        push(&mut feed, 0);
        feed.take_turn(feed.next_turn());
        assert!(feed.cohorts.is_empty() && !feed.has_news());
    }

    #[test]
    fn the_feed_rests_only_while_rounds_are_short() {
        let turn = |measured, bytes, cohorts| length_of_turn(Duration::from_millis(measured), bytes, cohorts);
        assert_eq!(turn(5, 100, 1), Duration::from_millis(10));
        assert_eq!(turn(5, 100, 10), Duration::from_millis(6));
        assert_eq!(turn(5, 100, 20), Duration::from_millis(5));
        assert_eq!(turn(20, 4 * Outlet::FIRST_WRITE, 1), Duration::from_millis(80));
        assert_eq!(turn(20, 100 * Outlet::FIRST_WRITE, 1), LONGEST_TURN);
    }
}
