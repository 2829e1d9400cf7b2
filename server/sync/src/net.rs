//! The way to the server: HTTP and WebSockets, plain or over TLS, with the system's certificates.

use std::io::Read;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use futures_util::{SinkExt, StreamExt};
use nebulapad_system::tls;
use serde::Deserialize;
use tokio::net::TcpStream;
use tokio::sync::mpsc::UnboundedReceiver;
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{self, Message};
use tokio_tungstenite::{Connector, MaybeTlsStream, WebSocketStream, connect_async_tls_with_config};
use treedoc::driver::{Answer, Call, NetworkReply};
use treedoc::sync::Frame;
use ureq::AsSendBody;
use ureq::http::{Request, Response, StatusCode};

use super::link::Link;

const TOKEN_HEADER: &str = "sign-in-token";
const CONNECTING: Duration = Duration::from_secs(10);
const ANSWERING: Duration = Duration::from_secs(45);
const LONGEST_REFUSAL: u64 = 64 << 10;

/// Why a request has not worked.
#[derive(Debug, Clone, Deserialize)]
pub struct Fault {
    /// The API's code, or empty if no Nebulapad server has answered.
    #[serde(rename = "error")]
    pub code: String,
    pub message: String,
    pub retry_after: Option<u64>,
}

impl Fault {
    pub fn unanswered(cause: impl ToString) -> Fault {
        Fault { code: String::new(), message: cause.to_string(), retry_after: None }
    }

    fn of_answer(status: u16, body: &[u8]) -> Fault {
        let foreign =
            |_| Fault::unanswered(format!("something else answers there, with the status {status}"));
        serde_json::from_slice(body).unwrap_or_else(foreign)
    }

    pub fn is_unanswered(&self) -> bool {
        self.code.is_empty()
    }

    /// Whether the same request may work later.
    pub fn may_pass(&self) -> bool {
        matches!(&*self.code, "" | "limit" | "unavailable" | "internal" | "storage_full")
    }
}

pub struct Socket(WebSocketStream<MaybeTlsStream<TcpStream>>);

impl Socket {
    /// Carries frames both ways, until either side ends.
    pub async fn carry(self, mut outgoing: UnboundedReceiver<Frame>, tell: impl Fn(NetworkReply)) {
        let (mut sink, mut stream) = self.0.split();
        let sending = async {
            while let Some(frame) = outgoing.recv().await {
                let message = match frame {
                    Frame::Text(text) => Message::text(text),
                    Frame::Binary(bytes) => Message::binary(bytes),
                };
                if sink.send(message).await.is_err() {
                    return;
                }
            }
            drop(tokio::time::timeout(CONNECTING, sink.close()).await);
        };
        let receiving = async {
            while let Some(Ok(message)) = stream.next().await {
                match message {
                    Message::Text(text) => tell(NetworkReply::Received(Frame::Text(text.to_string()))),
                    Message::Binary(bytes) => tell(NetworkReply::Received(Frame::Binary(bytes.into()))),
                    _ => {}
                }
            }
        };
        tokio::select! {
            () = sending => {}
            () = receiving => {}
        }
    }
}

pub struct Server {
    pub link: Link,
    pub token: Option<String>,
    agent: ureq::Agent,
    tls: OnceLock<Arc<rustls::ClientConfig>>,
}

impl Server {
    pub fn new(link: Link, token: Option<String>) -> Server {
        let mut config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            // Either would take the key elsewhere, and the sockets could not follow.
            .max_redirects(0)
            .proxy(None)
            .max_idle_connections_per_host(8)
            .max_idle_age(Duration::from_secs(2))
            .timeout_resolve(Some(CONNECTING))
            .timeout_connect(Some(CONNECTING))
            .timeout_per_write(Some(ANSWERING))
            .timeout_per_read(Some(ANSWERING));
        if link.base.starts_with("https:") {
            config = config.tls_config(tls::for_requests());
        }
        Server { link, token, agent: config.build().new_agent(), tls: OnceLock::new() }
    }

    fn send(
        &self,
        method: &str,
        path: &str,
        body: impl AsSendBody,
        patience: Duration,
    ) -> Result<Response<ureq::Body>, ureq::Error> {
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.link.base));
        if !self.link.key.is_empty() {
            request = request.header("authorization", format!("Bearer {}", self.link.key));
        }
        if let Some(token) = &self.token {
            request = request.header(TOKEN_HEADER, token);
        }
        let request = self.agent.configure_request(request.body(body)?);
        self.agent.run(request.timeout_recv_response(Some(patience)).build())
    }

    fn success(sent: Result<Response<ureq::Body>, ureq::Error>) -> Result<Response<ureq::Body>, Fault> {
        let response = sent.map_err(Fault::unanswered)?;
        let status = response.status();
        let mut refusal = Vec::new();
        if status.is_success() {
            return Ok(response);
        }
        drop(response.into_body().into_reader().take(LONGEST_REFUSAL).read_to_end(&mut refusal));
        Err(Fault::of_answer(status.as_u16(), &refusal))
    }

    /// It blocks, as all requests do.
    pub fn request(
        &self,
        method: &str,
        path: &str,
        body: impl AsSendBody,
    ) -> Result<Response<ureq::Body>, Fault> {
        Server::success(self.send(method, path, body, ANSWERING))
    }

    /// Reads JSON, from a server that answers promptly or not at all.
    pub fn get<T: serde::de::DeserializeOwned>(&self, path: &str) -> Result<T, Fault> {
        json_of(Server::success(self.send("GET", path, (), CONNECTING))?)
    }

    /// A driver's probe, which is its only call, as it never creates a document. Nobody could log in to a proxy
    /// or a hotel's network here, so after any answer but our server's own refusal, the socket is tried.
    pub fn call(&self, call: &Call) -> Option<Answer> {
        let patience = Duration::from_millis(call.patience_ms.into());
        let status = match Server::success(Ok(self.send(call.method, &call.path, (), patience).ok()?)) {
            Err(fault) if fault.code == "sign_in" => StatusCode::UNAUTHORIZED,
            _ => StatusCode::UPGRADE_REQUIRED,
        };
        Some(Answer::new(status.as_u16(), String::new()))
    }

    pub async fn open(&self, path: &str) -> Result<Socket, Fault> {
        let opened =
            tokio::time::timeout(CONNECTING, self.try_to_open(path)).await.map_err(Fault::unanswered)?;
        opened.map_err(|error| match error.downcast_ref() {
            Some(tungstenite::Error::Http(answer)) => {
                Fault::of_answer(answer.status().as_u16(), answer.body().as_deref().unwrap_or_default())
            }
            Some(tungstenite::Error::Io(cause)) => Fault::unanswered(cause),
            _ => Fault::unanswered(error),
        })
    }

    async fn try_to_open(&self, path: &str) -> Result<Socket> {
        let mut request =
            format!("{}{path}", self.link.base).replacen("http", "ws", 1).into_client_request()?;
        if let Some(token) = &self.token {
            request.headers_mut().insert(TOKEN_HEADER, token.parse()?);
        }
        // A large folder's listing is one long frame.
        let config = WebSocketConfig::default().read_buffer_size(16 << 10).max_frame_size(Some(64 << 20));
        let tls = || Connector::Rustls(self.tls.get_or_init(tls::for_sockets).clone());
        let connector = self.link.base.starts_with("https:").then(tls);
        let no_delay = true;
        Ok(Socket(connect_async_tls_with_config(request, Some(config), no_delay, connector).await?.0))
    }
}

pub fn json_of<T: serde::de::DeserializeOwned>(response: Response<ureq::Body>) -> Result<T, Fault> {
    let reader = std::io::BufReader::new(response.into_body().into_reader());
    serde_json::from_reader(reader).map_err(|_| Fault::unanswered("the answer is not a Nebulapad server's"))
}
