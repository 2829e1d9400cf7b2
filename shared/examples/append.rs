//! Adds each line of standard input to a live document, and shows what the others type meanwhile.
//!
//!     date | cargo run -p treedoc --example append -- 'http://127.0.0.1:8080/d/ID#KEY'
//!
//! It rides out a server that is away, and ends once all is saved. To stay short it speaks plain
//! HTTP only, reads UTF-8 only, and keeps its edits in memory.

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{self, ErrorKind};
use std::net::TcpStream;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use treedoc::Effect;
use treedoc::diff::Replacement;
use treedoc::driver::{
    Answer, Call, Config, Delivery, Driver, Event, MemoryStore, NetworkReply, NetworkRequest, Ticket,
};
use treedoc::sync::{Author, Frame, Person, Role};
use tungstenite::stream::MaybeTlsStream;
use tungstenite::{Message, WebSocket};

/// How long a round waits for input. A real program would wait on all of its inputs at once.
const ROUND: Duration = Duration::from_millis(10);

type Socket = WebSocket<MaybeTlsStream<TcpStream>>;

fn main() -> ExitCode {
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || io::stdin().lines().try_for_each(|line| sender.send(line).ok()));
    match append(&std::env::args().nth(1).unwrap_or_default(), lines) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

pub fn append(link: &str, lines: Receiver<io::Result<String>>) -> Result<(), Box<dyn Error>> {
    let usage = "Give a document's edit link, such as 'http://127.0.0.1:8080/d/ID#KEY'. HTTPS will not do.";
    let (base, document) =
        link.strip_prefix("http://").and_then(|rest| rest.rsplit_once("/d/")).ok_or(usage)?;
    let (id, key) = document.split_once('#').ok_or(usage)?;
    let id = id.split(['/', '?']).next().unwrap_or(id);
    let mut config = Config::link(id, key);
    config.author = Author(0xa99e4d);
    config.person = Some(Person { name: "append".into(), hue: 210 });
    let mut driver = Driver::new(config, getrandom::u64().map_err(|error| error.to_string())?, now());
    let mut host = Host { base: base.into(), ..Host::default() };

    let mut unsaved = String::new();
    run(&mut driver, &mut host, &lines, &mut unsaved).map_err(|error| match unsaved.is_empty() {
        true => error,
        false => format!("{error}\nThese lines may not have been saved:\n{unsaved}").into(),
    })
}

fn run(
    driver: &mut Driver,
    host: &mut Host,
    lines: &Receiver<io::Result<String>>,
    unsaved: &mut String,
) -> Result<(), Box<dyn Error>> {
    let (mut count, mut was_offline) = (0, false);
    // How the input ended. What came before is delivered all the same.
    let mut end: Option<Result<(), String>> = None;
    loop {
        host.serve(driver);
        while let Some(event) = driver.poll_event() {
            show(event)?;
        }
        let status = driver.status();
        match status.problem {
            Some(problem) if driver.is_halted() => return Err(problem.message.into()),
            _ if status.role.is_some_and(|role| role < Role::Edit) => {
                return Err("This link only lets you read.".into());
            }
            _ => {}
        }
        let is_offline = status.delivery == Delivery::Offline;
        if is_offline && !was_offline {
            eprintln!("No Nebulapad server answers at http://{}/. Still trying.", host.base);
        }
        was_offline = is_offline;
        if driver.has_delivered() {
            unsaved.clear();
            if let Some(end) = end {
                return Ok(end?);
            }
        }

        // Once there is a text, it can be edited with or without a connection.
        while status.is_editable && end.is_none() {
            let added = match lines.try_recv() {
                Ok(line) => line.map_err(Box::from).and_then(|line| add_line(driver, &line, unsaved)),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => {
                    end = Some(Ok(()));
                    break;
                }
            };
            count += 1;
            if let Err(error) = added {
                end = Some(Err(format!("Line {count} and those after it were not added: {error}.")));
            }
        }
        thread::sleep(ROUND);
    }
}

fn show(event: Event) -> Result<(), String> {
    match event {
        Event::CaughtUp => eprintln!("Connected."),
        Event::Changed(effects) => {
            for effect in effects {
                if let Effect::Text { range, text, .. } = effect {
                    println!("Someone replaced the characters {range:?} by {text:?}.");
                }
            }
        }
        // Our store ends with this program, so the user must get the text now.
        Event::SetAside(copy) if !copy.merged => {
            return Err(format!(
                "The server has lost a part of this text, perhaps to a backup:\n{}",
                copy.text
            ));
        }
        _ => {}
    }
    Ok(())
}

fn add_line(driver: &mut Driver, line: &str, unsaved: &mut String) -> Result<(), Box<dyn Error>> {
    // A file from Windows may start with a byte-order mark.
    let line = line.trim_start_matches('\u{feff}').replace('\r', "\n") + "\n";
    let text = driver.nebula().replica().text();
    let end = text.len();
    let is_mid_line = end > 0 && text.slice(end - 1..end) != "\n";
    let added = if is_mid_line { format!("\n{line}") } else { line.clone() };
    driver.edit(now(), &[Replacement { range: end..end, text: &added }])?;
    unsaved.push_str(&line);
    Ok(())
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |time| time.as_millis() as u64)
}

/// All the input and output that a driver needs.
#[derive(Default)]
struct Host {
    /// The server's address, without `http://`.
    base: String,
    timers: Vec<(Ticket, Instant)>,
    sockets: BTreeMap<Ticket, Socket>,
    store: MemoryStore,
}

impl Host {
    fn serve(&mut self, driver: &mut Driver) {
        while let Some((ticket, delay_ms)) = driver.poll_timer() {
            self.timers.push((ticket, Instant::now() + Duration::from_millis(delay_ms.into())));
        }
        for (ticket, _) in self.timers.extract_if(.., |(_, due)| *due <= Instant::now()) {
            driver.handle_timer(now(), ticket);
        }
        while let Some((ticket, request)) = driver.poll_store(now()) {
            driver.handle_store(now(), ticket, self.store.handle(request));
        }
        while let Some((ticket, request)) = driver.poll_network() {
            if let Some(reply) = self.use_network(ticket, request) {
                driver.handle_network(now(), ticket, reply);
            }
        }
        for (ticket, socket) in &mut self.sockets {
            while let Some(reply) = read(socket) {
                let has_closed = reply == NetworkReply::Closed;
                driver.handle_network(now(), *ticket, reply);
                if has_closed {
                    break;
                }
            }
        }
        // No other driver shares this store.
        while driver.poll_broadcast().is_some() {}
    }

    fn use_network(&mut self, ticket: Ticket, request: NetworkRequest) -> Option<NetworkReply> {
        match request {
            NetworkRequest::Open { path, .. } => {
                let Ok((socket, _)) = tungstenite::connect(format!("ws://{}/{path}", self.base)) else {
                    return Some(NetworkReply::Closed);
                };
                self.sockets.insert(ticket, socket);
                return Some(NetworkReply::Opened);
            }
            NetworkRequest::Call(call) => return Some(NetworkReply::Answered(self.call(call).ok())),
            // A socket that fails to send also fails to read, and the driver hears of that.
            NetworkRequest::Send(frame) => drop(self.sockets.get_mut(&ticket)?.send(match frame {
                Frame::Text(text) => Message::text(text),
                Frame::Binary(bytes) => Message::binary(bytes),
            })),
            NetworkRequest::Close => drop(self.sockets.remove(&ticket)),
        }
        None
    }

    fn call(&self, call: Call) -> Result<Answer, ureq::Error> {
        let mut request = ureq::http::Request::builder().method(call.method);
        if let Some(key) = call.bearer {
            request = request.header("authorization", format!("Bearer {key}"));
        }
        let request =
            request.uri(format!("http://{}/{}", self.base, call.path)).body(call.body.unwrap_or_default())?;
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).max_redirects(0);
        let patience = Duration::from_millis(call.patience_ms.into());
        let mut response = config.timeout_global(Some(patience)).build().new_agent().run(request)?;
        Ok(Answer::new(response.status().as_u16(), response.body_mut().read_to_string()?))
    }
}

/// What the socket has brought, without waiting for it.
fn read(socket: &mut Socket) -> Option<NetworkReply> {
    let set_nonblocking = |socket: &Socket, nonblocking| match socket.get_ref() {
        MaybeTlsStream::Plain(stream) => drop(stream.set_nonblocking(nonblocking)),
        _ => unreachable!("the address is plain"),
    };
    set_nonblocking(socket, true);
    let message = socket.read();
    set_nonblocking(socket, false);
    match message {
        Ok(Message::Text(text)) => Some(NetworkReply::Received(Frame::Text(text.to_string()))),
        Ok(Message::Binary(bytes)) => Some(NetworkReply::Received(Frame::Binary(bytes.into()))),
        Ok(Message::Ping(_) | Message::Pong(_)) => None,
        Err(tungstenite::Error::Io(error)) if error.kind() == ErrorKind::WouldBlock => None,
        _ => Some(NetworkReply::Closed),
    }
}
