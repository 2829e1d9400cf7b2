//! Folders over the HTTP API, and their WebSocket.

use std::net::TcpStream;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};
use treedoc::sync::Frame;
use tungstenite::client::IntoClientRequest;
use tungstenite::http::HeaderName;
use tungstenite::{Message, WebSocket};

use super::postgres::Postgres;
use super::tab::message_of;
use super::{Doc, Reply, Server};

impl Doc {
    /// From the least.
    pub fn keys(&self) -> [&str; 4] {
        [&self.view_key, &self.comment_key, &self.edit_key, &self.owner_key]
    }

    /// A document in this folder, as the folder's keys open it.
    pub fn holding(&self, id: &str) -> Doc {
        Doc { id: id.into(), ..self.clone() }
    }
}

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()
}

/// The `field` of each in a list.
pub fn each(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

pub fn on_both_databases(flags: &[&str], test: impl Fn(&mut Server)) {
    test(&mut Server::start(flags));
    let database = Postgres::start();
    test(&mut database.server(flags));
}

impl Reply {
    pub fn links(self) -> Doc {
        serde_json::from_value(self.json()).unwrap()
    }
}

impl Server {
    pub fn new_folder(&self) -> Doc {
        self.send("POST", "/api/folders", &[], b"").expect(201).links()
    }

    /// `route` follows the folder's own.
    pub fn at(&self, method: &str, folder: &Doc, route: &str, key: &str, body: &str) -> Reply {
        self.bearing(key, method, &format!("/api/folders/{}{route}", folder.id), body)
    }

    pub fn in_folder(&self, method: &str, folder: &Doc, route: &str, body: &str) -> Reply {
        self.at(method, folder, route, &folder.owner_key, body)
    }

    pub fn add(&self, folder: &Doc, path: &str, text: &str) -> Doc {
        let route = format!("/docs?path={}", encoded(path));
        let created = self.at("POST", folder, &route, &folder.edit_key, text).expect(201).json();
        folder.holding(created["id"].as_str().unwrap())
    }

    pub fn trash(&self, folder: &Doc, doc: &Doc) {
        self.in_folder("DELETE", folder, &format!("/docs/{}", doc.id), "").expect(204);
    }

    pub fn move_in(&self, doc: &Doc, folder: &Doc, path: &str) {
        let body = json!({ "folder": folder.id, "key": folder.edit_key, "path": path });
        self.owner("PUT", doc, "/folder", &body.to_string()).expect(200);
    }

    pub fn paths(&self, folder: &Doc) -> Vec<String> {
        each(&self.at("GET", folder, "/docs", &folder.view_key, "").expect(200).json(), "path")
    }

    pub fn search(&self, folder: &Doc, query: &str) -> Value {
        self.at("GET", folder, &format!("/search?q={}", encoded(query)), &folder.view_key, "")
            .expect(200)
            .json()
    }

    fn postgres(&self) -> Option<postgres::Client> {
        let url = self.flags.iter().skip_while(|flag| *flag != "--database-url").nth(1)?;
        Some(postgres::Client::connect(url, postgres::NoTls).unwrap())
    }

    /// `rows` is what follows `FROM`.
    pub fn count(&self, rows: &str) -> i64 {
        let sql = format!("SELECT COUNT(*) FROM {rows}");
        match self.postgres() {
            Some(mut client) => client.query_one(&sql, &[]).unwrap().get(0),
            None => self.sqlite().query_row(&sql, [], |row| row.get(0)).unwrap(),
        }
    }

    /// Runs statements on whichever database the server uses.
    pub fn sql(&self, statements: &str) {
        match self.postgres() {
            Some(mut client) => client.batch_execute(statements).unwrap(),
            None => self.sqlite().execute_batch(statements).unwrap(),
        }
    }
}

/// A WebSocket, of which a test reads the JSON messages.
pub struct Socket(WebSocket<TcpStream>);

impl Socket {
    /// It fails with the status of a refused upgrade.
    pub fn open(server: &Server, path: &str, headers: &[(&str, &str)]) -> Result<Socket, u16> {
        let mut request =
            format!("{}{path}", server.url.replacen("http", "ws", 1)).into_client_request().unwrap();
        for (name, value) in headers {
            request.headers_mut().insert(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        }
        match tungstenite::client(request, server.connect()) {
            Ok((socket, _)) => Ok(Socket(socket)),
            Err(tungstenite::HandshakeError::Failure(tungstenite::Error::Http(answer))) => {
                Err(answer.status().as_u16())
            }
            Err(error) => panic!("{error}"),
        }
    }

    /// It has said hello. `kind` is `docs` or `folders`.
    pub fn greeted(server: &Server, kind: &str, id: &str, key: &str, headers: &[(&str, &str)]) -> Socket {
        let mut socket = Socket::open(server, &format!("/api/{kind}/{id}/socket"), headers).unwrap();
        socket.say(
            json!({ "type": "hello", "protocol": 1, "key": key, "capabilities": ["ignored", "review"] }),
        );
        socket
    }

    pub fn send(&mut self, frame: Frame) {
        // One that the server has closed shows in the next read.
        drop(self.0.send(message_of(frame)));
    }

    pub fn say(&mut self, message: Value) {
        self.send(Frame::Text(message.to_string()));
    }

    /// The next message that `fits`, or the refusal that comes first. A binary one is `{"binary": KIND}`.
    #[track_caller]
    pub fn until(&mut self, fits: impl Fn(&Value) -> bool) -> Value {
        for _ in 0..100 {
            let message = match self.0.read().unwrap() {
                Message::Text(text) => serde_json::from_str(&text).unwrap(),
                other => json!({ "binary": other.into_data().first() }),
            };
            if fits(&message) || message["type"] == "refused" {
                return message;
            }
            if message["type"] == "heartbeat" {
                self.say(message);
            }
        }
        panic!("the message never came");
    }

    #[track_caller]
    pub fn next(&mut self, kind: &str) -> Value {
        let message = self.until(|message| message["type"] == kind);
        assert_eq!(message["type"], kind, "{message}");
        message
    }
}
