//! `nebulapad sync`: a file as a nebula site, whose edits are found by comparing it with what it held before.
//!
//! One thread, the [`Engine`], owns all state and touches the files. Sockets, requests, the watcher and editors
//! run beside it, and only send it news. Each turn takes the news, works out what follows, commits that in one
//! transaction, and only then sends and writes. So a kill at any moment repeats nothing.
//!
//! | Modules | Job |
//! |---|---|
//! | `survey`, `watch`, `scan`, `rules` | Find what has happened to the files, and which to leave alone |
//! | `document` | One file and its document: the driver's host, reading, writing and attachments |
//! | `versions` | The texts that a file has held, and from which of them a save was made |
//! | `folder` | New files, renames and deletions. It keeps no queue, but compares each record with its file and the listing. |
//! | `disk`, `displaced`, `encoding` | Every change to a user's file |
//! | `editor` | The plugins' protocol, in the sync and in the relay |
//! | `state` | What the sync remembers, in `.nebulapad/folder/`, or for one file in `.nebulapad/file-HASH/` |

mod delta;
mod disk;
mod displaced;
mod document;
mod documents;
mod editor;
mod encoding;
mod engine;
mod folder;
mod host;
mod link;
mod net;
mod options;
mod report;
mod rules;
mod save;
mod scan;
mod state;
mod survey;
mod target;
mod versions;
mod watch;

use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
pub use editor::serve_editor;
use engine::Engine;
use host::Input;
use link::Link;
use nebulapad_system::random;
use net::{Fault, Server};
pub use options::SyncOptions;
use report::printable;
use state::{Settings, State};
use target::{Lock, Target};
use tokio::signal::unix::{SignalKind, signal};
use treedoc::sync::{Author, Person, Role};

/// How long requests that are still under way may delay the exit.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);
/// How long an editor's own sync may take to end.
const HANDING_OVER: Duration = Duration::from_secs(10);
/// How long the lock's holder may take to answer, or to let go if it has only tried the lock or has just been killed.
const STARTING: Duration = Duration::from_millis(300);

pub fn run(options: &SyncOptions) -> Result<ExitCode> {
    let target = options.target()?;
    let runtime = tokio::runtime::Runtime::new()?;
    let (sender, inbox) = mpsc::channel();
    let outcome = {
        let _context = runtime.enter();
        handle_signals(&sender)?;
        start(options, target, runtime.handle().clone(), (sender, inbox))
    };
    runtime.shutdown_timeout(EXIT_PATIENCE);
    outcome.map_err(|error| anyhow!(printable(&format!("{error:#}"))))
}

fn handle_signals(sender: &Sender<Input>) -> Result<()> {
    // Past a limit on the size of files, a write should fail as on a full disk. tokio's handler outlasts this value.
    let _ignored = signal(SignalKind::from_raw(libc::SIGXFSZ))?;
    for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
        let mut signals = signal(kind)?;
        let sender = sender.clone();
        tokio::spawn(
            async move { while signals.recv().await.is_some() && sender.send(Input::Stop).is_ok() {} },
        );
    }
    Ok(())
}

fn start(
    options: &SyncOptions,
    (target, link): (Target, Option<Link>),
    runtime: tokio::runtime::Handle,
    channel: (Sender<Input>, Receiver<Input>),
) -> Result<ExitCode> {
    let token = options.token.as_ref().map(|token| token.trim().to_owned()).filter(|token| !token.is_empty());
    // A link that does not work leaves nothing behind.
    let first_role = match link.as_ref().filter(|_| !target.is_set_up()) {
        Some(link) => Some(ask_role(link, &token).map_err(|fault| anyhow!(refusal(&fault, link)))?),
        None => None,
    };
    target.prepare()?;
    let lock = lock(&target, !options.for_editors)?;
    let state = State::open(&target)?;
    let stored = state.settings().context("the state in .nebulapad is damaged")?;
    let is_first_run = stored.is_none();
    let mut settings = match (stored, &link) {
        (Some(stored), _) => stored,
        (None, Some(link)) => first_settings(link),
        (None, None) => bail!("{} needs its link once more", target.path().display()),
    };
    let link = link.unwrap_or_else(|| settings.link.clone());
    let token = token.or(settings.token.clone());
    ensure!(
        link.id == settings.link.id,
        "{} is synced with {}; name another path, or first delete {}",
        target.path().display(),
        settings.link.address(),
        target.home().display()
    );
    if is_first_run || (&link, &token) != (&settings.link, &settings.token) {
        match first_role.map_or_else(|| ask_role(&link, &token), Ok) {
            Ok(role) => settings.can_edit = role >= Role::Edit,
            Err(fault) if fault.may_pass() && !is_first_run => {}
            Err(fault) => bail!(refusal(&fault, &link)),
        }
    }
    settings.link = link;
    settings.token = token;
    if let Some(name) = &options.name {
        settings.name = Person::shown_name(name);
    }
    Engine::new(options, target, lock, state, settings, runtime, channel)?.run(is_first_run)
}

fn first_settings(link: &Link) -> Settings {
    let login = std::env::var("USER").or_else(|_| std::env::var("LOGNAME"));
    Settings {
        link: link.clone(),
        token: None,
        author: Author(u32::from_le_bytes(random()).max(1)),
        name: login.unwrap_or_else(|_| "Local file".into()),
        can_edit: false,
        revision: 0,
        subfolders: Default::default(),
    }
}

fn ask_role(link: &Link, token: &Option<String>) -> Result<Role, Fault> {
    #[derive(serde::Deserialize)]
    struct Description {
        role: Role,
    }
    Server::new(link.clone(), token.clone()).get(&link.route("")).map(|Description { role }| role)
}

/// With `may_take_over`, a sync that only an editor has started is asked to end.
fn lock(target: &Target, may_take_over: bool) -> Result<Lock> {
    let began = Instant::now();
    let mut is_leaving = false;
    while began.elapsed() < if is_leaving { HANDING_OVER } else { STARTING } {
        if let Some(lock) = target.lock()? {
            return Ok(lock);
        }
        is_leaving = is_leaving || (may_take_over && editor::ask_to_give_way(target));
        std::thread::sleep(Duration::from_millis(20));
    }
    bail!("another nebulapad sync is already running for {}, and takes care of it", target.path().display())
}

/// Why the server will not have this link, and what to do.
fn refusal(fault: &Fault, link: &Link) -> String {
    let kind = if link.is_folder { "folder" } else { "document" };
    match &*fault.code {
        "" if fault.message.contains("corrupt message") => {
            format!("{} does not speak HTTPS; try http://", link.base)
        }
        "" => format!("cannot reach a Nebulapad server at {}: {}", link.base, fault.message),
        "no_key" => "the link lacks its key, the part after #; put the whole link in quotes".into(),
        "sign_in" => "this server wants you signed in; make a token in your account there, and set NEBULAPAD_TOKEN \
                      to it. If you have one, sign in again in a browser, which revives it unless it was revoked. \
                      Whatever waits here is then sent"
            .into(),
        "bad_key" if !link.key.is_empty() => "the link's key does not work, and may have been replaced; \
                      run this again with a new link, and whatever waits here is sent"
            .into(),
        "protocol" => "the server runs another version of Nebulapad; upgrade this nebulapad to that version \
                      and run it again, and whatever waits here is sent"
            .into(),
        "not_found" => {
            format!("the server has no such {kind}; it may have been deleted, and what is here stays")
        }
        _ => fault.message.clone(),
    }
}
