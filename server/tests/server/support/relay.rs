//! A relay on loopback: a slow link, or one address for a server that moves.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};
use std::thread;
use std::time::Duration;

/// Returns a port that leads to `port`, at no more than `bytes_per_second` each way.
pub fn slow_link(port: u16, bytes_per_second: u32) -> u16 {
    relay(Arc::new(port.into()), bytes_per_second)
}

/// Like [`slow_link`], but each connection goes to where `port` points at that moment.
pub fn relay(port: Arc<AtomicU16>, bytes_per_second: u32) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let entrance = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(("127.0.0.1", port.load(Ordering::SeqCst))) else { continue };
            for (from, to) in [(near.try_clone().unwrap(), far.try_clone().unwrap()), (far, near)] {
                thread::spawn(move || carry(from, to, bytes_per_second));
            }
        }
    });
    entrance
}

fn carry(mut from: TcpStream, mut to: TcpStream, bytes_per_second: u32) {
    let mut buffer = [0; 16 << 10];
    while let Ok(count @ 1..) = from.read(&mut buffer)
        && to.write_all(&buffer[..count]).is_ok()
    {
        thread::sleep(Duration::from_secs(count as u64) / bytes_per_second);
    }
    drop(to.shutdown(Shutdown::Both));
}
