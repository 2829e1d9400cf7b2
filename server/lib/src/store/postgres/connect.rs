//! Connects to PostgreSQL as libpq does: host by host, with TLS or without as `sslmode` allows.
//!
//! The socket is ours and not the library's, so that the pool can tell a slow link from a dead one.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpStream, UnixStream};
use tokio_postgres::config::{Host, LoadBalanceHosts, SslMode, TargetSessionAttrs};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::{CancelToken, Client, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::either::Either;

use super::{Endpoint, described};
use crate::store::sql::{Result, StoreError, Traffic};

const CONNECT_PATIENCE: Duration = Duration::from_secs(5);

type Tls = <MakeRustlsConnect as MakeTlsConnect<Socket>>::TlsConnect;
/// It does a client's I/O, and must be polled.
pub type Driver = tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

#[derive(Clone)]
enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

/// The way to one server.
#[derive(Clone)]
pub struct Route {
    address: Address,
    /// What its certificate should name.
    host: String,
}

fn failed(error: io::Error) -> StoreError {
    described(&error)
}

impl Endpoint {
    /// Adds all that the connection carries to each count in `traffic`.
    pub async fn connect(&self, traffic: &[Traffic]) -> Result<(Client, Driver, Route)> {
        let mut hosts =
            Vec::from_iter(0..self.config.get_hosts().len().max(self.config.get_hostaddrs().len()));
        if self.config.get_load_balance_hosts() == LoadBalanceHosts::Random {
            hosts.sort_by_cached_key(|_| nebulapad_system::random::<4>());
        }
        let mut failure = StoreError::Database("--database-url names no host".into());
        for host in hosts {
            let routes = self.routes(host).await.unwrap_or_else(|error| {
                failure = failed(error);
                Vec::new()
            });
            for route in routes {
                match self.connect_by(&route, traffic).await {
                    Ok((client, driver)) => return Ok((client, driver, route)),
                    Err(error) => failure = error,
                }
            }
        }
        Err(failure)
    }

    /// Asks the server to end what a connection by `route` is running.
    pub(super) async fn cancel(&self, route: &Route, token: CancelToken) -> Result<()> {
        Ok(token.cancel_query_raw(self.open(route, &[]).await?, self.tls_for(route)).await?)
    }

    async fn routes(&self, index: usize) -> io::Result<Vec<Route>> {
        let ports = self.config.get_ports();
        let port = ports.get(index).or(ports.first()).copied().unwrap_or(5432);
        let route = |address, host: &str| Route { address, host: host.into() };
        Ok(match (self.config.get_hosts().get(index), self.config.get_hostaddrs().get(index)) {
            (Some(Host::Tcp(host)), Some(ip)) => vec![route(Address::Tcp((*ip, port).into()), host)],
            (_, Some(ip)) => vec![route(Address::Tcp((*ip, port).into()), &ip.to_string())],
            (Some(Host::Tcp(host)), None) => {
                let addresses = tokio::net::lookup_host((host.as_str(), port)).await?;
                addresses.map(|address| route(Address::Tcp(address), host)).collect()
            }
            (Some(Host::Unix(folder)), None) => {
                vec![route(Address::Unix(folder.join(format!(".s.PGSQL.{port}"))), "localhost")]
            }
            (None, None) => Vec::new(),
        })
    }

    async fn connect_by(&self, route: &Route, traffic: &[Traffic]) -> Result<(Client, Driver)> {
        let modes = if matches!(route.address, Address::Unix(_)) { &[SslMode::Disable] } else { self.modes };
        let mut reasons = Vec::new();
        for mode in modes {
            let socket = self.open(route, traffic).await?;
            match self.config.clone().ssl_mode(*mode).connect_raw(socket, self.tls_for(route)).await {
                Ok((client, mut driver)) => {
                    tokio::select! {
                        suits = self.check_target(&client) => suits?,
                        ended = &mut driver => ended?,
                    }
                    return Ok((client, driver));
                }
                Err(error) => reasons.push(described(&error).to_string()),
            }
        }
        reasons.dedup();
        Err(StoreError::Database(reasons.join("; then ")))
    }

    /// Among several hosts, `target_session_attrs` picks the primary.
    async fn check_target(&self, client: &Client) -> Result<()> {
        let wanted = match self.config.get_target_session_attrs() {
            TargetSessionAttrs::ReadWrite => "off",
            TargetSessionAttrs::ReadOnly => "on",
            _ => return Ok(()),
        };
        let answer = client.simple_query("SHOW transaction_read_only").await?;
        match answer
            .iter()
            .any(|part| matches!(part, SimpleQueryMessage::Row(row) if row.get(0) == Some(wanted)))
        {
            true => Ok(()),
            false => Err(StoreError::Database("PostgreSQL: no host suits target_session_attrs".into())),
        }
    }

    fn tls_for(&self, route: &Route) -> Tls {
        let Ok(tls) = MakeTlsConnect::<Socket>::make_tls_connect(&mut self.tls.clone(), &route.host);
        tls
    }

    async fn open(&self, route: &Route, traffic: &[Traffic]) -> Result<Socket> {
        let opening = async {
            Ok(match &route.address {
                Address::Tcp(address) => Either::Left(self.tune(TcpStream::connect(address).await?)?),
                Address::Unix(path) => Either::Right(UnixStream::connect(path).await?),
            })
        };
        let patience = self.config.get_connect_timeout().copied().unwrap_or(CONNECT_PATIENCE);
        let stream =
            tokio::time::timeout(patience, opening).await.unwrap_or(Err(io::ErrorKind::TimedOut.into()));
        Ok(Socket { stream: stream.map_err(failed)?, traffic: traffic.to_vec() })
    }

    fn tune(&self, stream: TcpStream) -> io::Result<TcpStream> {
        stream.set_nodelay(true)?;
        #[cfg(target_os = "linux")]
        SockRef::from(&stream).set_tcp_user_timeout(self.config.get_tcp_user_timeout().copied())?;
        if self.config.get_keepalives() {
            let mut keepalive = TcpKeepalive::new().with_time(self.config.get_keepalives_idle());
            if let Some(interval) = self.config.get_keepalives_interval() {
                keepalive = keepalive.with_interval(interval);
            }
            if let Some(retries) = self.config.get_keepalives_retries() {
                keepalive = keepalive.with_retries(retries);
            }
            SockRef::from(&stream).set_tcp_keepalive(&keepalive)?;
        }
        Ok(stream)
    }
}

/// A stream that counts its bytes.
pub struct Socket {
    stream: Either<TcpStream, UnixStream>,
    traffic: Vec<Traffic>,
}

impl Socket {
    fn count(&self, bytes: usize) {
        for traffic in &self.traffic {
            traffic.fetch_add(bytes as u64, Relaxed);
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        self.count(buffer.filled().len() - before);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let written = ready!(Pin::new(&mut self.stream).poll_write(context, bytes))?;
        self.count(written);
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
