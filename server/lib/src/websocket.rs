//! WebSockets whose outgoing frames are encoded once and written straight to every socket.
//!
//! The library would copy each frame into a buffer for each connection, and keep that buffer, so it
//! only reads here.

use std::io;
use std::net::Shutdown;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::response::Response;
use futures_util::StreamExt;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use socket2::SockRef;
use tokio::io::{Join, Sink};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::handshake::derive_accept_key;
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
pub use tokio_tungstenite::tungstenite::{Error, Message};
use treedoc::sync::{Frame, split_frame};

/// A peer that takes nothing and sends nothing for this long is gone.
const STALL: Duration = Duration::from_secs(45);

/// Messages as they go over the wire. Clones share their memory.
#[derive(Clone, Default)]
pub struct Encoded(Bytes);

fn put(out: &mut Vec<u8>, opcode: OpCode, payload: &[u8]) {
    let header = FrameHeader { opcode, ..FrameHeader::default() };
    header.format(payload.len() as u64, out).expect("a vector takes any write");
    out.extend_from_slice(payload);
}

impl Encoded {
    pub fn new(frames: impl IntoIterator<Item = Frame>) -> Encoded {
        let mut out = Vec::new();
        for frame in frames {
            match frame {
                Frame::Text(text) => put(&mut out, OpCode::Data(Data::Text), text.as_bytes()),
                Frame::Binary(bytes) => match split_frame(&bytes) {
                    Some(parts) => parts.for_each(|part| put(&mut out, OpCode::Data(Data::Binary), &part)),
                    None => put(&mut out, OpCode::Data(Data::Binary), &bytes),
                },
            }
        }
        Encoded(out.into())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn control(kind: Control, payload: &[u8]) -> Encoded {
        let mut out = Vec::new();
        put(&mut out, OpCode::Control(kind), payload);
        Encoded(out.into())
    }

    pub fn pong(ping: &[u8]) -> Encoded {
        Encoded::control(Control::Pong, ping)
    }

    pub fn close() -> Encoded {
        Encoded::control(Control::Close, &1000u16.to_be_bytes())
    }
}

/// The answer to a request for a WebSocket, and the connection to come. `None` if it is no such request.
pub fn handshake(mut request: Request) -> Option<(Response, OnUpgrade)> {
    let upgrade = request.extensions_mut().remove::<OnUpgrade>()?;
    let says = |name, word: &str| {
        let values = request.headers().get_all(name).into_iter().filter_map(|value| value.to_str().ok());
        values.flat_map(|value| value.split(',')).any(|item| item.trim().eq_ignore_ascii_case(word))
    };
    let asked = says(header::CONNECTION, "upgrade")
        && says(header::UPGRADE, "websocket")
        && says(header::SEC_WEBSOCKET_VERSION, "13");
    if !asked {
        return None;
    }
    let key = request.headers().get(header::SEC_WEBSOCKET_KEY)?;
    let response = Response::builder()
        .status(StatusCode::SWITCHING_PROTOCOLS)
        .header(header::CONNECTION, "upgrade")
        .header(header::UPGRADE, "websocket")
        .header(header::SEC_WEBSOCKET_ACCEPT, derive_accept_key(key.as_bytes()));
    Some((response.body(Body::empty()).ok()?, upgrade))
}

/// A socket's writing side. Its clones must take turns.
#[derive(Clone)]
pub struct Outlet(Arc<Writing>);

struct Writing {
    writer: OwnedWriteHalf,
    /// What the socket has not taken yet.
    unfinished: Mutex<Bytes>,
    has_sent: AtomicBool,
}

impl Outlet {
    /// The most that [`Outlet::begin`] writes.
    pub const FIRST_WRITE: usize = 64 << 10;

    pub fn new(writer: OwnedWriteHalf) -> Outlet {
        Outlet(Arc::new(Writing { writer, unfinished: Mutex::default(), has_sent: AtomicBool::new(false) }))
    }

    /// Writes without waiting, and says whether all went out. If not, [`Outlet::send`] must come next: it
    /// sends the rest first, or finds the error.
    pub fn begin(&self, Encoded(bytes): &Encoded) -> bool {
        let written = self.0.writer.try_write(&bytes[..bytes.len().min(Outlet::FIRST_WRITE)]).unwrap_or(0);
        if written < bytes.len() {
            *self.0.unfinished.lock() = bytes.slice(written..);
            return false;
        }
        self.0.has_sent.store(true, Ordering::Relaxed);
        true
    }

    /// Safe to cancel: what is left goes first in the next call.
    pub async fn send(&self, Encoded(bytes): &Encoded) -> io::Result<()> {
        self.finish().await?;
        *self.0.unfinished.lock() = bytes.clone();
        self.finish().await?;
        self.0.has_sent.store(true, Ordering::Relaxed);
        Ok(())
    }

    async fn finish(&self) -> io::Result<()> {
        loop {
            match self.write_unfinished() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.wait_for_room().await?,
                outcome => return outcome,
            }
        }
    }

    fn write_unfinished(&self) -> io::Result<()> {
        let mut rest = self.0.unfinished.lock();
        while !rest.is_empty() {
            let written = self.0.writer.try_write(&rest)?;
            *rest = rest.slice(written..);
        }
        Ok(())
    }

    async fn wait_for_room(&self) -> io::Result<()> {
        let writer = &self.0.writer;
        // On a slow link the buffers take minutes to make room, while the peer's heartbeats keep coming.
        let unread = rustix::io::ioctl_fionread(writer.as_ref())?;
        match tokio::time::timeout(STALL, writer.writable()).await {
            Ok(ready) => ready,
            Err(_) if rustix::io::ioctl_fionread(writer.as_ref())? > unread => Ok(()),
            Err(elapsed) => Err(elapsed.into()),
        }
    }

    /// Whether anything has been sent since this was last asked.
    pub fn take_has_sent(&self) -> bool {
        self.0.has_sent.swap(false, Ordering::Relaxed)
    }
}

pub struct WebSocket {
    /// Its own answers to pings and closes go nowhere, as they could land inside one of our frames.
    reader: WebSocketStream<Join<OwnedReadHalf, Sink>>,
    pub outlet: Outlet,
}

impl WebSocket {
    pub async fn accept(upgrade: OnUpgrade, max_message_bytes: usize) -> Option<WebSocket> {
        let parts = upgrade.await.ok()?.downcast::<TokioIo<TcpStream>>().ok()?;
        let ((input, writer), limit) = (parts.io.into_inner().into_split(), Some(max_message_bytes));
        // The default buffer would cost a gigabyte for ten thousand connections.
        let config =
            WebSocketConfig::default().read_buffer_size(1024).max_message_size(limit).max_frame_size(limit);
        let stream = tokio::io::join(input, tokio::io::sink());
        let reader =
            WebSocketStream::from_partially_read(stream, parts.read_buf.to_vec(), Role::Server, Some(config));
        Some(WebSocket { reader: reader.await, outlet: Outlet::new(writer) })
    }

    /// Safe to cancel.
    pub async fn receive(&mut self) -> Option<Result<Message, Error>> {
        self.reader.next().await
    }

    /// Reads until the peer hangs up. Closing with unread input would reset the connection, and
    /// could take our last message with it.
    pub async fn drain(&mut self) -> io::Result<()> {
        SockRef::from(self.outlet.0.writer.as_ref()).shutdown(Shutdown::Write)?;
        tokio::io::copy(self.reader.get_mut(), &mut tokio::io::sink()).await.map(drop)
    }
}
