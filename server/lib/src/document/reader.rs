//! One connection's end of the feed.
//!
//! To wake a connection's task costs a third as much as the write that it then makes. So while the task
//! only waits, it lends its socket to the feed, which writes to it directly. At other times bulletins queue.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::Arc;
use std::task::{Poll, Waker};

use parking_lot::Mutex;
use treedoc::sync::Position;

use super::Bulletin;
use crate::websocket::Outlet;

/// A reader that falls further behind than this reads from the log instead, so it holds up no one.
pub(super) const QUEUED_BULLETINS: usize = 32;

/// What the connection's task must see to.
pub enum News {
    Bulletin(Arc<Bulletin>),
    /// The socket has not taken all of a bulletin, and holds the rest.
    Unfinished,
    /// It has fallen out of the feed. If the feed had got it anywhere, that is here.
    Behind(Option<Position>),
    /// The document's task has ended.
    Closed,
}

#[derive(Default, PartialEq)]
enum Standing {
    #[default]
    Following,
    Behind,
    /// One of the two ends is gone.
    Closed,
}

#[derive(Default)]
struct Mailbox {
    standing: Standing,
    queue: VecDeque<Arc<Bulletin>>,
    is_unfinished: bool,
    /// While the task waits. The queue is then empty.
    lent: Option<(Outlet, Waker)>,
    /// Where the bulletins that are no longer queued have left the reader.
    position: Option<Position>,
}

impl Mailbox {
    fn pop(&mut self) -> Option<Arc<Bulletin>> {
        self.queue.pop_front().inspect(|bulletin| self.position = Some(bulletin.position))
    }

    fn wake(&mut self) {
        if let Some((_, waker)) = self.lent.take() {
            waker.wake();
        }
    }
}

pub struct Reader(Arc<Mutex<Mailbox>>);

/// The feed's end.
pub(super) struct Addressee(Arc<Mutex<Mailbox>>);

pub(super) fn connect() -> (Addressee, Reader) {
    let mailbox = Arc::<Mutex<Mailbox>>::default();
    (Addressee(mailbox.clone()), Reader(mailbox))
}

impl Addressee {
    pub fn is_following(&self) -> bool {
        self.0.lock().standing == Standing::Following
    }

    /// Writes the bulletin if the socket is at hand, and else queues it. Says whether the reader still follows.
    pub fn write(&self, bulletin: &Arc<Bulletin>) -> bool {
        let mut mailbox = self.0.lock();
        let Some((outlet, _)) = &mailbox.lent else { return enqueue(&mut mailbox, bulletin.clone()) };
        if !outlet.begin(&bulletin.messages) {
            mailbox.is_unfinished = true;
            mailbox.wake();
        }
        mailbox.position = Some(bulletin.position);
        true
    }

    /// Leaves the bulletin to the connection's task. Says whether the reader still follows.
    pub fn queue(&self, bulletin: &Arc<Bulletin>) -> bool {
        enqueue(&mut self.0.lock(), bulletin.clone())
    }
}

fn enqueue(mailbox: &mut Mailbox, bulletin: Arc<Bulletin>) -> bool {
    if mailbox.queue.len() == QUEUED_BULLETINS {
        mailbox.standing = Standing::Behind;
        mailbox.queue.clear();
    }
    let is_following = mailbox.standing == Standing::Following;
    if is_following {
        mailbox.queue.push_back(bulletin);
        mailbox.wake();
    }
    is_following
}

impl Drop for Addressee {
    fn drop(&mut self) {
        let mut mailbox = self.0.lock();
        if mailbox.standing == Standing::Following {
            mailbox.standing = Standing::Closed;
        }
        mailbox.wake();
    }
}

/// Takes the socket back when the wait ends, however it does.
struct Loan<'a>(&'a Mutex<Mailbox>);

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        self.0.lock().lent = None;
    }
}

impl Reader {
    /// Lends `outlet` to the feed until there is news. Safe to cancel.
    pub async fn next(&mut self, outlet: &Outlet) -> News {
        let loan = Loan(&self.0);
        poll_fn(|context| {
            let mut mailbox = loan.0.lock();
            if std::mem::take(&mut mailbox.is_unfinished) {
                return Poll::Ready(News::Unfinished);
            }
            if let Some(bulletin) = mailbox.pop() {
                return Poll::Ready(News::Bulletin(bulletin));
            }
            match mailbox.standing {
                Standing::Behind => Poll::Ready(News::Behind(mailbox.position)),
                Standing::Closed => Poll::Ready(News::Closed),
                Standing::Following => {
                    mailbox.lent = Some((outlet.clone(), context.waker().clone()));
                    Poll::Pending
                }
            }
        })
        .await
    }

    pub fn take_queued(&mut self) -> Option<Arc<Bulletin>> {
        self.0.lock().pop()
    }

    /// Whether it has had all that the feed has given out.
    pub fn is_current(&self) -> bool {
        let mailbox = self.0.lock();
        mailbox.queue.is_empty() && mailbox.standing != Standing::Behind
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut mailbox = self.0.lock();
        mailbox.standing = Standing::Closed;
        mailbox.queue.clear();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::AsyncReadExt;
    use tokio::net::{TcpListener, TcpStream};
    use treedoc::sync::{Frame, Version};

    use super::*;
    use crate::websocket::Encoded;

    async fn sockets() -> (Outlet, TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let far_end = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let (_, writer) = listener.accept().await.unwrap().0.into_split();
        writer.writable().await.unwrap();
        (Outlet::new(writer), far_end)
    }

    fn bulletin(version: u64, bytes: usize) -> Arc<Bulletin> {
        let messages = Encoded::new([Frame::Text(version.to_string().repeat(bytes))]);
        let position = Position { version: Version(version), ..Position::default() };
        Arc::new(Bulletin { messages, position, keyring: None })
    }

    async fn expect(far_end: &mut TcpStream, bulletins: &[&Bulletin]) {
        let expected =
            bulletins.iter().flat_map(|each| each.messages.as_bytes()).copied().collect::<Vec<_>>();
        let mut read = vec![0; expected.len()];
        far_end.read_exact(&mut read).await.unwrap();
        assert!(read == expected);
    }

    #[tokio::test]
    async fn the_feed_writes_only_while_the_reader_waits() {
        let ((outlet, mut far_end), (addressee, mut reader)) = (sockets().await, connect());
        let (first, second) = (bulletin(1, 10), bulletin(2, 10));
        {
            let mut waiting = std::pin::pin!(reader.next(&outlet));
            assert!(waiting.as_mut().now_or_never().is_none());
            assert!(addressee.write(&first));
            assert!(waiting.now_or_never().is_none());
        }
        expect(&mut far_end, &[&first]).await;
        assert!(addressee.write(&second));
        assert!(reader.take_queued().is_some_and(|queued| Arc::ptr_eq(&queued, &second)));
    }

    #[tokio::test]
    async fn a_begun_bulletin_is_finished_before_anything_else_is_written() {
        let ((outlet, mut far_end), (addressee, mut reader)) = (sockets().await, connect());
        let (long, own, later) = (bulletin(1, 20 << 20), bulletin(2, 10), bulletin(3, 10));
        {
            let mut waiting = std::pin::pin!(reader.next(&outlet));
            assert!(waiting.as_mut().now_or_never().is_none());
            assert!(addressee.write(&long) && addressee.write(&later));
        }
        assert!(matches!(reader.next(&outlet).await, News::Unfinished));
        let task = async {
            outlet.send(&own.messages).await.unwrap();
            while let Some(queued) = reader.take_queued() {
                outlet.send(&queued.messages).await.unwrap();
            }
        };
        let in_order = [&*long, &own, &later];
        tokio::join!(task, expect(&mut far_end, &in_order));
    }

    #[tokio::test]
    async fn a_send_that_is_given_up_tears_no_message() {
        let (outlet, mut far_end) = sockets().await;
        let (long, farewell) = (bulletin(1, 20 << 20), bulletin(2, 10));
        assert!(outlet.send(&long.messages).now_or_never().is_none());
        let in_order = [&*long, &farewell];
        let (sent, ()) = tokio::join!(outlet.send(&farewell.messages), expect(&mut far_end, &in_order));
        sent.unwrap();
    }

    #[tokio::test]
    async fn a_reader_that_falls_behind_learns_how_far_it_was_served() {
        let ((outlet, _far_end), (addressee, mut reader)) = (sockets().await, connect());
        {
            let mut waiting = std::pin::pin!(reader.next(&outlet));
            assert!(waiting.as_mut().now_or_never().is_none());
            assert!(addressee.write(&bulletin(1, 2 * Outlet::FIRST_WRITE)));
        }
        let taken = (2..100).take_while(|version| addressee.write(&bulletin(*version, 10))).count();
        assert_eq!(taken, QUEUED_BULLETINS);
        drop(addressee);
        assert!(!reader.is_current());
        assert!(matches!(reader.next(&outlet).await, News::Unfinished));
        assert!(matches!(reader.next(&outlet).await, News::Behind(Some(at)) if at.version == Version(1)));
    }
}
