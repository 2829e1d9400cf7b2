//! `nebulapad health`, for a container that has no other program to ask the server with.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::time::Duration;

use anyhow::{Context, Result};

pub const DEFAULT_LISTEN: &str = "127.0.0.1:8080";
const PATIENCE: Duration = Duration::from_secs(5);

/// Blocks. `listen` is the address that the server was given.
pub fn check(listen: &str) -> Result<()> {
    let address = listen.to_socket_addrs().ok().and_then(|mut found| found.next());
    let address = reachable(address.with_context(|| format!("{listen} is not an address with a port"))?);
    let config = ureq::Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE));
    let answer = config.build().new_agent().get(format!("http://{address}/healthz")).call();
    let mut answer = answer.with_context(|| format!("the server at {address} is not healthy"))?;
    let state = answer.body_mut().read_to_string()?;
    if state != "ok\n" {
        eprint!("nebulapad: {state}");
    }
    Ok(())
}

/// Where this machine finds a server that listens on `address`.
pub fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}
