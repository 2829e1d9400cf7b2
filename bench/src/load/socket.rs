//! The client's end of a WebSocket, made for ten thousand of them in one thread.
//!
//! A library keeps a buffer for each socket and copies each message out of it, which costs more than the
//! server spends on sending. Here all sockets read into one buffer, and lend their messages from there.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io::Cursor;
use std::pin::Pin;
use std::task::{Poll, ready};

use anyhow::{Context, Result, bail, ensure};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, ReadBuf};
use tokio::net::TcpStream;
use tokio_tungstenite::tungstenite::handshake::client::generate_key;
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};
use treedoc::sync::Frame;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; 256 << 10]);
}

#[derive(Clone, Copy)]
pub enum Message<'a> {
    Text(&'a [u8]),
    Binary(&'a [u8]),
}

impl Message<'_> {
    pub fn to_frame(self) -> Frame {
        match self {
            Message::Text(text) => Frame::Text(String::from_utf8_lossy(text).into()),
            Message::Binary(bytes) => Frame::Binary(bytes.into()),
        }
    }
}

pub struct Socket {
    stream: TcpStream,
    /// The start of a message whose end has not come.
    unfinished: Vec<u8>,
    unsent: Vec<u8>,
}

impl Socket {
    pub async fn connect(url: &str) -> Result<Socket> {
        let (host, path) = url.trim_start_matches("ws://").split_once('/').context("no path")?;
        let mut stream = TcpStream::connect(host).await?;
        stream.set_nodelay(true)?;
        stream.set_zero_linger()?;
        let request = format!(
            "GET /{path} HTTP/1.1\r\nHost: {host}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\
             Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {}\r\n\r\n",
            generate_key()
        );
        stream.write_all(request.as_bytes()).await?;
        let mut answer = Vec::with_capacity(512);
        loop {
            ensure!(stream.read_buf(&mut answer).await? > 0, "the server closed a socket");
            if let Some(end) = answer.windows(4).position(|bytes| bytes == b"\r\n\r\n") {
                ensure!(answer.starts_with(b"HTTP/1.1 101"), "{}", String::from_utf8_lossy(&answer));
                return Ok(Socket { stream, unfinished: answer.split_off(end + 4), unsent: Vec::new() });
            }
        }
    }

    fn queue(&mut self, opcode: OpCode, payload: &[u8]) -> Result<()> {
        let mask: [u8; 4] = fastrand::u32(..).to_le_bytes();
        let header = FrameHeader { opcode, mask: Some(mask), ..FrameHeader::default() };
        header.format(payload.len() as u64, &mut self.unsent)?;
        self.unsent.extend(payload.iter().zip(mask.iter().cycle()).map(|(byte, key)| byte ^ key));
        Ok(())
    }

    pub async fn send(&mut self, frames: &mut Vec<Frame>) -> Result<()> {
        for frame in frames.drain(..) {
            match frame {
                Frame::Text(text) => self.queue(OpCode::Data(Data::Text), text.as_bytes())?,
                Frame::Binary(bytes) => self.queue(OpCode::Data(Data::Binary), &bytes)?,
            }
        }
        self.stream.write_all(&self.unsent).await?;
        self.unsent.clear();
        Ok(())
    }

    /// Reads once, and hands `take` each message that is then whole. Safe to cancel.
    pub async fn receive(&mut self, mut take: impl FnMut(Message) -> Result<()>) -> Result<()> {
        poll_fn(|context| {
            BUFFER.with_borrow_mut(|buffer| {
                let mut buffer = ReadBuf::new(buffer);
                ready!(Pin::new(&mut self.stream).poll_read(context, &mut buffer))?;
                Poll::Ready(self.split(buffer.filled(), &mut take))
            })
        })
        .await
    }

    fn split(&mut self, fresh: &[u8], take: &mut impl FnMut(Message) -> Result<()>) -> Result<()> {
        ensure!(!fresh.is_empty(), "the server closed a socket");
        if self.unfinished.is_empty() {
            let used = self.take_whole(fresh, take)?;
            self.unfinished = fresh[used..].to_vec();
        } else {
            let mut joined = std::mem::take(&mut self.unfinished);
            joined.extend_from_slice(fresh);
            let used = self.take_whole(&joined, take)?;
            self.unfinished = if used == 0 { joined } else { joined[used..].to_vec() };
        }
        Ok(())
    }

    /// Returns how many bytes the whole messages had.
    fn take_whole(&mut self, bytes: &[u8], take: &mut impl FnMut(Message) -> Result<()>) -> Result<usize> {
        let mut used = 0;
        loop {
            let mut cursor = Cursor::new(&bytes[used..]);
            let Some((header, len)) = FrameHeader::parse(&mut cursor)? else { return Ok(used) };
            let start = used + cursor.position() as usize;
            let Some(payload) = bytes.get(start..start + len as usize) else { return Ok(used) };
            used = start + payload.len();
            match header.opcode {
                OpCode::Data(Data::Text) if header.is_final => take(Message::Text(payload))?,
                OpCode::Data(Data::Binary) if header.is_final => take(Message::Binary(payload))?,
                OpCode::Control(Control::Ping) => self.queue(OpCode::Control(Control::Pong), payload)?,
                other => bail!("the server sent a frame of the kind {other}"),
            }
        }
    }
}
