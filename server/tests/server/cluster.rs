//! Three server processes on one PostgreSQL database.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;
use treedoc::sync::{Person, Presence, RefusalCode, ToCore, ToNebula};

use crate::support::postgres::Postgres;
use crate::support::{
    Doc, PATIENCE, RESTLESS, Server, Tab, assert_same_tokens, converge, eventually, request,
};

/// One tab on each server. The servers are dropped before the database.
struct Cluster {
    tabs: [Tab; 3],
    servers: [Server; 3],
    doc: Doc,
    database: Postgres,
}

impl Cluster {
    fn start(flags: &[&str]) -> Cluster {
        let database = Postgres::start();
        Cluster::at(&database.url(), database, flags)
    }

    fn at(url: &str, database: Postgres, flags: &[&str]) -> Cluster {
        let flags = [&["--database-url", url], flags].concat();
        let servers = thread::scope(|scope| {
            [(); 3].map(|()| scope.spawn(|| Server::start(&flags))).map(|started| started.join().unwrap())
        });
        let doc = servers[0].create("");
        Cluster { tabs: servers.each_ref().map(|server| Tab::join(server, &doc)), servers, doc, database }
    }

    /// Asks the first server for a flatten, and does not wait for the answer.
    fn begin_flatten(&self) -> thread::JoinHandle<Option<u16>> {
        let address = format!("{}/api/docs/{}/flatten", self.servers[0].url, self.doc.id);
        let key = format!("Bearer {}", self.doc.edit_key);
        thread::spawn(move || {
            request("POST", &address, &[("authorization", &key)], b"").ok().map(|reply| reply.status)
        })
    }

    /// Freezes the third server, so that the vote that this starts stays open.
    fn begin_stalled_vote(&self) -> thread::JoinHandle<Option<u16>> {
        let mut listener = self.database.client();
        listener.batch_execute("LISTEN nebulapad").unwrap();
        self.servers[2].freeze();
        let flatten = self.begin_flatten();
        listener
            .notifications()
            .timeout_iter(PATIENCE)
            .find(|note| Ok(note.payload().contains("prepare")))
            .unwrap()
            .unwrap();
        flatten
    }

    /// Checks that everybody can still write and flatten, and that nothing was lost.
    #[track_caller]
    fn assert_healthy(&mut self, live: usize, earlier: &str) {
        assert_eq!(converge(&self.servers[live], &self.doc, &mut self.tabs), earlier);
        self.tabs.iter_mut().for_each(|tab| tab.write("+"));
        let epoch = self.servers[live].figure(&self.doc, "epoch");
        self.servers[live].flatten(&self.doc);
        assert!(self.servers[live].figure(&self.doc, "epoch") > epoch);
        assert_eq!(converge(&self.servers[live], &self.doc, &mut self.tabs), format!("{earlier}+++"));
    }
}

#[test]
fn users_on_all_three_converge_while_flattens_run() {
    let Cluster { tabs, servers, doc, .. } = &mut Cluster::start(RESTLESS);
    let (mut random, mut typed) = (fastrand::Rng::with_seed(3), Vec::new());
    eventually("ten flattens under load", || {
        for tab in &mut *tabs {
            typed.push(tab.insert_token(&mut random, &format!("😀{}", typed.len())));
        }
        // No routing is sticky.
        if typed.len() % 60 == 0 {
            tabs[0].connect(&servers[random.usize(..3)]);
        }
        typed.len() > 300 && servers[0].figure(doc, "epoch") >= 10
    });
    let text = converge(&servers[1], doc, tabs);
    assert_same_tokens(text.split_inclusive('>'), typed);
    for (round, server) in servers.iter().enumerate() {
        server.put(doc, &round.to_string());
        assert_eq!(servers[(round + 1) % 3].text(doc), round.to_string(), "a write shows at once everywhere");
    }
}

#[test]
fn presence_and_key_replacement_cross_between_servers() {
    let Cluster { tabs: [first, second, third], servers, doc, .. } = &mut Cluster::start(&[]);
    let person = Person { name: "Far \"away\"".into(), hue: 30 };
    first.send(ToCore::Presence(Presence { person: person.clone(), selection: None }).encode());
    let rosters = |tab: &Tab| {
        let heard = tab.heard.iter().filter_map(|heard| {
            if let ToNebula::Roster(roster) = heard { Some(roster.clone()) } else { None }
        });
        heard.collect::<Vec<_>>()
    };
    second.until("presence", |tab| {
        rosters(tab).iter().flat_map(|roster| &roster.changed).any(|other| other.presence.person == person)
    });
    second.until("the count", |tab| rosters(tab).last().unwrap().total == 3);
    first.disconnect();
    second.until("the departure", |tab| {
        rosters(tab).last().unwrap().total == 2 && rosters(tab).iter().any(|roster| !roster.left.is_empty())
    });

    servers[0].owner("POST", doc, "/keys", "").expect(200);
    servers[1].call("GET", doc, "/text", &doc.edit_key, "").refused(403, "bad_key");
    assert_eq!([second.refusal().code, third.refusal().code], [RefusalCode::BadKey; 2]);
}

#[test]
fn an_update_during_the_vote_aborts_the_flatten_and_is_kept() {
    let mut cluster = Cluster::start(&["--lease", "10min"]);
    let flatten = cluster.begin_stalled_vote();
    cluster.tabs[1].write("update");
    eventually("the abort", || cluster.servers[0].metric("aborted_flattens_total") >= 1.0);
    assert_eq!(cluster.servers[0].figure(&cluster.doc, "epoch"), 0);
    cluster.servers[2].signal("CONT");
    assert_eq!(flatten.join().unwrap(), Some(200));
    assert_eq!(cluster.servers[0].owner("GET", &cluster.doc, "/history/0.0", "").json()["text"], "update");
    cluster.assert_healthy(0, "update");
}

#[test]
fn the_coordinator_dies_between_vote_and_commit() {
    for commit_arrives in [false, true] {
        let mut cluster = Cluster::start(&["--lease", "2s"]);
        cluster.tabs[0].write("acknowledged");
        // With the document's row locked, the coordinator wins its vote and then waits to commit.
        let (mut holder, mut watcher) = (cluster.database.client(), cluster.database.client());
        holder.batch_execute("BEGIN; SELECT 1 FROM docs FOR UPDATE").unwrap();
        let flatten = cluster.begin_flatten();
        let waiting = "FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND query LIKE 'WITH advanced%'";
        let queued = |watcher: &mut Client| watcher.query(&format!("SELECT 1 {waiting}"), &[]).unwrap().len();
        eventually("the commit", || queued(&mut watcher) == 1);
        cluster.servers[0].kill();
        if !commit_arrives {
            watcher.batch_execute(&format!("SELECT pg_terminate_backend(pid, 10000) {waiting}")).unwrap();
        }
        cluster.tabs[1].shows("acknowledged");
        cluster.tabs[1].append(" and more");
        // Waiting writers get the row in turn, but one that arrives as it is released can overtake them.
        eventually("the edit to queue", || queued(&mut watcher) == 1 + usize::from(commit_arrives));
        holder.batch_execute("COMMIT").unwrap();
        assert_eq!(flatten.join().unwrap(), None);

        cluster.tabs[0].connect(&cluster.servers[2]);
        cluster.tabs[1].save();
        assert_eq!(cluster.servers[1].figure(&cluster.doc, "epoch"), u64::from(commit_arrives));
        cluster.assert_healthy(1, "acknowledged and more");
    }
}

#[test]
fn a_voter_dies_during_the_vote() {
    let mut cluster = Cluster::start(&["--lease", "3s"]);
    cluster.tabs[2].write("acknowledged");
    let flatten = cluster.begin_stalled_vote();
    cluster.servers[2].kill();
    cluster.tabs[2].connect(&cluster.servers[1]);
    cluster.tabs[2].write(" and more");
    assert_eq!(flatten.join().unwrap(), Some(200));
    cluster.assert_healthy(0, "acknowledged and more");
}

#[test]
fn a_server_that_is_frozen_past_its_lease_resumes() {
    let mut cluster = Cluster::start(&["--lease", "2s"]);
    cluster.tabs[2].write("before");
    cluster.servers[2].freeze();
    cluster.tabs[2].append(" frozen");
    assert_eq!(cluster.servers[0].text(&cluster.doc), "before");
    cluster.servers[0].put(&cluster.doc, "long before");
    cluster.servers[0].flatten(&cluster.doc);
    cluster.servers[1].flatten(&cluster.doc);
    cluster.servers[2].signal("CONT");
    cluster.assert_healthy(2, "long before frozen");
}

#[test]
fn an_edit_made_just_before_its_author_disconnects_reaches_the_other_servers() {
    let Cluster { tabs: [author, others @ ..], .. } = &mut Cluster::start(&["--unload-after", "1ms"]);
    author.until(
        "quiet",
        |tab| matches!(tab.heard.last(), Some(ToNebula::Roster(roster)) if roster.total == 3),
    );
    author.append("parting words");
    author.disconnect();
    others.iter_mut().for_each(|tab| tab.shows("parting words"));
}

#[test]
fn the_servers_recover_from_a_restart_of_postgresql() {
    let mut cluster = Cluster::start(&[]);
    cluster.tabs[0].write("before");
    cluster.tabs[1].shows("before");
    cluster.database.stop();
    cluster.tabs[1].append(" during");
    cluster.tabs[1].until("the warning", |tab| {
        tab.heard.iter().any(|heard| matches!(heard, ToNebula::Trouble { message: Some(_) }))
    });
    assert!(!cluster.tabs[1].nebula.is_saved());
    cluster.servers[2].get("/healthz").refused(503, "unavailable");
    assert!(cluster.database.launch(""));
    eventually("health", || cluster.servers.iter().all(|server| server.get("/healthz").status == 200));
    cluster.assert_healthy(2, "before during");
}

/// A proxy to PostgreSQL that drops, and counts, the notifications of appends.
fn forgetful_proxy(port: u16, dropped: Arc<AtomicUsize>) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let own_port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        for mut server in listener.incoming().flatten() {
            let Ok(mut database) = TcpStream::connect(("127.0.0.1", port)) else { break };
            [&server, &database].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
            let (mut from, mut to, dropped) =
                (server.try_clone().unwrap(), database.try_clone().unwrap(), dropped.clone());
            thread::spawn(move || std::io::copy(&mut from, &mut to));
            thread::spawn(move || -> std::io::Result<()> {
                loop {
                    let mut message = vec![0; 5];
                    database.read_exact(&mut message)?;
                    message.resize(1 + u32::from_be_bytes(message[1..].try_into().unwrap()) as usize, 0);
                    database.read_exact(&mut message[5..])?;
                    if message[0] == b'A' && crate::support::contains(&message, b"appended") {
                        dropped.fetch_add(1, Ordering::Relaxed);
                    } else {
                        server.write_all(&message)?;
                    }
                }
            });
        }
    });
    own_port
}

#[test]
fn edits_and_flattens_cross_even_when_their_notifications_are_dropped() {
    let (database, dropped) = (Postgres::start(), Arc::new(AtomicUsize::new(0)));
    let url = format!(
        "postgres://test@127.0.0.1:{}/postgres?sslmode=disable",
        forgetful_proxy(database.port, dropped.clone())
    );
    let mut cluster = Cluster::at(&url, database, &[]);
    cluster.tabs[0].write("unannounced");
    cluster.tabs[1].shows("unannounced");
    cluster.assert_healthy(0, "unannounced");
    assert!(dropped.load(Ordering::Relaxed) > 0);
}
