//! A slow link on loopback.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

/// Returns a port that leads to `port`, at no more than `bytes_per_second` each way.
pub fn slow_link(port: u16, bytes_per_second: u32) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let entrance = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            let Ok(far) = TcpStream::connect(("127.0.0.1", port)) else { return };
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
