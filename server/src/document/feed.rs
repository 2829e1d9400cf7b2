//! What a document's connections read, and the pace at which they get it.
//!
//! A write to a socket costs much the same however little it carries, so a crowd cannot have each
//! entry at once. It is divided into cohorts that take turns, and a turn brings all that the cohort has
//! missed. An edit then waits for one round, and not for the end of one and the whole of the next.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::broadcast;
use tokio::time::Instant;
use treedoc::sync::{Frame, Position, join_frames};

use super::Bulletin;
use crate::keys::Keyring;
use crate::websocket::Encoded;

const COHORT_READERS: usize = 500;
/// A reader that falls further behind than this reads from the log instead, so it holds up no one.
const COHORT_BULLETINS: usize = 32;
/// A turn lasts this long for each reader,
const TURN_PER_READER: Duration = Duration::from_micros(17);
/// and this long for each KiB that each gets,
const TURN_PER_KIB: Duration = Duration::from_nanos(700);
/// up to this, so that all are heard from well within a browser's patience.
const LONGEST_TURN: Duration = Duration::from_millis(250);

struct Cohort {
    readers: broadcast::Sender<Arc<Bulletin>>,
    /// How many of the latest frames it has not had.
    missed: usize,
}

impl Cohort {
    /// Returns how long its readers need.
    fn catch_up(&mut self, frames: &[Frame], position: Position) -> Duration {
        let missed = &frames[frames.len() - std::mem::take(&mut self.missed)..];
        if missed.is_empty() {
            return Duration::ZERO;
        }
        let messages = Encoded::new(join_frames(missed));
        let each = TURN_PER_READER + TURN_PER_KIB * (messages.as_bytes().len() >> 10) as u32;
        let readers = self.readers.send(Arc::new(Bulletin { messages, position, keyring: None }));
        (each * readers.unwrap_or(0) as u32).min(LONGEST_TURN)
    }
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

    pub fn readers(&self) -> usize {
        self.cohorts.iter().map(|cohort| cohort.readers.receiver_count()).sum()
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
    pub fn subscribe(&mut self) -> broadcast::Receiver<Arc<Bulletin>> {
        match self.cohorts.iter_mut().find(|cohort| cohort.readers.receiver_count() < COHORT_READERS) {
            Some(cohort) => {
                cohort.catch_up(&self.frames, self.position);
                cohort.readers.subscribe()
            }
            None => {
                let (readers, reader) = broadcast::channel(COHORT_BULLETINS);
                self.cohorts.push_back(Cohort { readers, missed: 0 });
                reader
            }
        }
    }

    /// Serves the next cohort that has missed something, if its turn had come by `now`.
    pub fn take_turn(&mut self, now: Instant) {
        if now < self.next_turn || !self.has_news() {
            return;
        }
        self.cohorts.retain(|cohort| cohort.readers.receiver_count() > 0);
        if let Some(next) = self.cohorts.iter().position(|cohort| cohort.missed > 0) {
            self.next_turn = now + self.cohorts[next].catch_up(&self.frames, self.position);
            self.cohorts.rotate_left(next + 1);
        }
        let needed = self.cohorts.iter().map(|cohort| cohort.missed).max().unwrap_or(0);
        self.frames.drain(..self.frames.len() - needed);
    }

    /// Serves every cohort now.
    pub fn flush(&mut self) {
        for cohort in &mut self.cohorts {
            cohort.catch_up(&self.frames, self.position);
        }
        self.frames.clear();
    }

    pub fn announce_keys(&mut self, keyring: &Keyring, position: Position) {
        self.flush();
        let bulletin = Bulletin { messages: Encoded::default(), position, keyring: Some(keyring.clone()) };
        let bulletin = Arc::new(bulletin);
        self.cohorts.iter().for_each(|cohort| drop(cohort.readers.send(bulletin.clone())));
    }
}

#[cfg(test)]
mod tests {
    use tokio_tungstenite::tungstenite::WebSocket;
    use tokio_tungstenite::tungstenite::protocol::Role;
    use treedoc::sync::Version;

    use super::*;

    fn push(feed: &mut Feed, number: u64) {
        feed.push(
            Frame::Text(number.to_string()),
            Position { version: Version(number), ..Position::default() },
        );
    }

    /// The numbers in each bulletin that has come.
    fn read(reader: &mut broadcast::Receiver<Arc<Bulletin>>) -> Vec<Vec<u64>> {
        let numbers = |bulletin: Arc<Bulletin>| {
            let bytes = std::io::Cursor::new(bulletin.messages.as_bytes().to_vec());
            let mut socket = WebSocket::from_raw_socket(bytes, Role::Client, None);
            let numbers =
                Vec::from_iter(std::iter::from_fn(|| socket.read().ok()?.to_text().ok()?.parse().ok()));
            assert_eq!(numbers.last(), Some(&bulletin.position.version.0));
            numbers
        };
        std::iter::from_fn(|| reader.try_recv().ok()).map(numbers).collect()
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
        for number in 1..=COHORT_BULLETINS as u64 {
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
            assert_eq!(read(reader).concat(), Vec::from_iter(*first..=COHORT_BULLETINS as u64));
        }
        drop(readers);
        push(&mut feed, 0);
        feed.take_turn(feed.next_turn());
        assert!(feed.cohorts.is_empty() && !feed.has_news());
    }
}
