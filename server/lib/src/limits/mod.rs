//! Counts connections, uploads and rates, by the address that they come from.

mod options;
mod places;

use std::fmt;
use std::net::{IpAddr, Ipv6Addr, SocketAddr};

use governor::clock::{Clock, DefaultClock};
use governor::{DefaultDirectRateLimiter, DefaultKeyedRateLimiter, NotUntil, Quota, RateLimiter};
use ipnet::IpNet;

use crate::failure::Failure;
pub use options::Limits;
pub use places::Place;
use places::{Full, Places};

/// Whom a limit is counted against: an IPv4 address, or the /64 that one IPv6 subscriber gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Origin(IpAddr);

impl Origin {
    /// Follows the `forwarded` addresses from the right, for as long as a trusted proxy vouches for them.
    pub fn of<'a>(
        peer: IpAddr,
        forwarded: impl DoubleEndedIterator<Item = &'a str>,
        proxies: &[IpNet],
    ) -> Origin {
        let mut address = peer.to_canonical();
        for hop in forwarded.rev() {
            match forwarded_address(hop.trim()) {
                Some(hop) if proxies.iter().any(|proxy| proxy.contains(&address)) => {
                    address = hop.to_canonical()
                }
                _ => break,
            }
        }
        Origin(match address {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            address => address,
        })
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// Some proxies add the port, and brackets around an IPv6 address.
fn forwarded_address(hop: &str) -> Option<IpAddr> {
    let with_port = hop.parse::<SocketAddr>().map(|address| address.ip());
    with_port.or_else(|_| hop.trim_matches(['[', ']']).parse()).ok()
}

pub struct Limiter {
    pub limits: Limits,
    connections: Places,
    uploads: Places,
    creations: DefaultKeyedRateLimiter<Origin>,
    writes: DefaultKeyedRateLimiter<Origin>,
}

impl Limiter {
    pub fn new(limits: Limits) -> Limiter {
        Limiter {
            connections: Places::default(),
            uploads: Places::default(),
            creations: RateLimiter::keyed(Quota::per_hour(limits.max_creation_rate)),
            writes: RateLimiter::keyed(Quota::per_minute(limits.max_edit_rate)),
            limits,
        }
    }

    pub fn admit_creation(&self, origin: Origin) -> Result<(), Failure> {
        let limit = self.limits.max_creation_rate.get() as usize;
        self.creations.check_key(&origin).map_err(|until| {
            Failure::limit(limit, "new documents an hour", "--max-creation-rate", seconds(&until))
        })
    }

    pub fn admit_write(&self, origin: Origin) -> Result<(), Failure> {
        self.writes.check_key(&origin).map_err(|until| self.edit_rate_reached(seconds(&until)))
    }

    pub fn admit_message(&self, seat: &Seat) -> Result<(), Failure> {
        // Waiting only for the next message's turn would have the browser reconnect in a loop.
        seat.messages.check().map_err(|until| self.edit_rate_reached(seconds(&until).max(10)))
    }

    fn edit_rate_reached(&self, retry_after: u32) -> Failure {
        Failure::limit(
            self.limits.max_edit_rate.get() as usize,
            "edits a minute",
            "--max-edit-rate",
            retry_after,
        )
    }

    pub fn admit_connection(&self, origin: Origin) -> Result<Seat, Failure> {
        let Limits { max_connections: total, max_connections_per_address: each, .. } = self.limits;
        let place = self.connections.take(origin, total, each).map_err(|full| match full {
            Full::InAll => Failure::limit(total, "connections", "--max-connections", 30),
            Full::ForOrigin => {
                Failure::limit(each, "connections from one address", "--max-connections-per-address", 30)
            }
        })?;
        let messages = RateLimiter::direct(Quota::per_minute(self.limits.max_edit_rate));
        Ok(Seat { _place: place, messages })
    }

    pub fn admit_upload(&self, origin: Origin) -> Result<Place, Failure> {
        let Limits { max_uploads: total, max_uploads_per_address: each, .. } = self.limits;
        self.uploads.take(origin, total, each).map_err(|full| match full {
            Full::InAll => Failure::limit(total, "uploads at once", "--max-uploads", 5),
            Full::ForOrigin => {
                Failure::limit(each, "uploads at once from one address", "--max-uploads-per-address", 5)
            }
        })
    }

    pub fn open_connections(&self) -> usize {
        self.connections.count()
    }

    /// Frees the memory of addresses that have gone quiet.
    pub fn forget_idle(&self) {
        self.creations.retain_recent();
        self.writes.retain_recent();
    }
}

fn seconds(until: &NotUntil<<DefaultClock as Clock>::Instant>) -> u32 {
    until.wait_time_from(DefaultClock::default().now()).as_secs() as u32 + 1
}

/// One admitted connection. Dropping it makes room for another.
pub struct Seat {
    _place: Place,
    messages: DefaultDirectRateLimiter,
}
