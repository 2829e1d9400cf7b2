//! A PostgreSQL that is locked, slow, behind a pooler or somebody else's.

use std::collections::HashSet;
use std::net::TcpStream;
use std::process::{Child, Stdio};
use std::{fs, thread};

use postgres::Client;

use crate::support::postgres::{Postgres, next_port};
use crate::support::relay::slow_link;
use crate::support::{Server, Tab, eventually, run, text_of};

/// Each of our statements that waits in the database for `event`.
fn waiting(client: &mut Client, event: &str) -> HashSet<String> {
    let query = "SELECT concat(pid, ' ', query_start) FROM pg_stat_activity
                 WHERE application_name = 'nebulapad' AND wait_event = $1";
    client.query(query, &[&event]).unwrap().iter().map(|row| row.get(0)).collect()
}

#[test]
fn statements_that_are_given_up_end_in_the_database_too() {
    let database = Postgres::start();
    // The second server relies on cancelling alone.
    let urls = [database.url(), format!("{}?options=-c%20lock_timeout%3D0", database.url())];
    let servers = urls.map(|url| Server::start(&["--database-url", &url]));
    let doc = servers[0].create("kept");
    let (mut holder, mut watcher) = (database.client(), database.client());
    holder.batch_execute("BEGIN; LOCK TABLE docs").unwrap();
    thread::scope(|scope| {
        for server in servers.iter().cycle().take(48) {
            scope.spawn(|| server.owner("GET", &doc, "/text", "").refused(503, "unavailable"));
        }
        eventually("full pools", || waiting(&mut watcher, "relation").len() >= 30);
        let first = waiting(&mut watcher, "relation");
        eventually("the end of those statements", || {
            let now = waiting(&mut watcher, "relation");
            assert!(now.len() <= 2 * 16, "{} statements wait", now.len());
            now.is_disjoint(&first)
        });
    });
    holder.batch_execute("ROLLBACK").unwrap();
    assert!(servers.iter().all(|server| server.text(&doc) == "kept"));
}

fn name_standby(admin: &mut Client, name: &str) {
    admin.batch_execute(&format!("ALTER SYSTEM SET synchronous_standby_names = '{name}'")).unwrap();
    admin.batch_execute("SELECT pg_reload_conf()").unwrap();
}

fn lose_standby(admin: &mut Client) {
    name_standby(admin, "away");
    eventually("a lease that waits for the standby", || !waiting(admin, "SyncRep").is_empty());
}

#[test]
fn typing_is_not_called_saved_while_the_standby_is_away() {
    let database = Postgres::start();
    let server = database.server(&[]);
    let (doc, mut admin) = (server.create(""), database.client());
    let mut tab = Tab::join(&server, &doc);
    lose_standby(&mut admin);
    tab.append("once");
    let confirming =
        "SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query LIKE '%head = head WHERE%'";
    eventually("a second wait, after the commit was cancelled", || {
        tab.pump();
        assert!(!tab.nebula.is_saved());
        !admin.query(confirming, &[]).unwrap().is_empty()
    });
    name_standby(&mut admin, "");
    tab.save();
    assert_eq!(server.text(&doc), "once");
}

#[test]
fn an_append_that_fails_while_the_standby_is_away_shows_and_can_be_repeated() {
    let database = Postgres::start();
    let server = database.server(&[]);
    let (doc, mut admin) = (server.create("log:"), database.client());
    server.text(&doc);
    lose_standby(&mut admin);

    let append = || server.with(&[("idempotency-key", "one")], "POST", &doc, "/append", " one");
    append().refused(503, "unavailable");
    assert_eq!(server.text(&doc), "log: one", "nothing is left to take effect later");
    name_standby(&mut admin, "");
    append().expect(200);
    assert_eq!(server.text(&doc), "log: one");
}

#[test]
fn migrate_and_backup_finish_over_a_slow_link() {
    let (mut old, database) = (Server::start(&[]), Postgres::start());
    let mut random = fastrand::Rng::with_seed(1);
    let text = String::from_iter(std::iter::repeat_with(|| random.alphanumeric()).take(3_000_000));
    let doc = old.create(&text);
    old.stop();
    // The one entry takes longer than any of the waits that a connection is allowed.
    let slow = |rate| {
        database.url().replace(&database.port.to_string(), &slow_link(database.port, rate).to_string())
    };
    old.command(&["migrate", "--database-url", &slow(400_000)]).unwrap();

    let (file, mut restored) = (old.scratch.path().join("backup"), Server::stopped(&[]));
    let backup = format!(
        "{} backup {} --database-url {}",
        env!("CARGO_BIN_EXE_nebulapad"),
        text_of(&file),
        slow(120_000)
    );
    // `script` gives the command a terminal.
    let arguments = match cfg!(target_os = "linux") {
        true => vec!["-qec", &backup, "/dev/null"],
        false => vec!["-q", "/dev/null", "sh", "-c", &backup],
    };
    let output = std::process::Command::new("script").args(arguments).env("TERM", "xterm").output().unwrap();
    let screen = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success() && screen.contains("0/1 documents, 1."), "{screen}");
    restored.command(&["restore", text_of(&file)]).unwrap();
    restored.restart();
    assert!(restored.text(&doc) == text);
}

#[test]
fn commands_refuse_a_database_that_is_not_ours_and_leave_it_alone() {
    let (database, server) = (Postgres::start(), Server::stopped(&[]));
    let file = server.scratch.path().join("backup");
    let commands = [&["backup", text_of(&file)][..], &["verify"], &["list"], &["delete", "x"]];
    for command in commands {
        let error = database.operate(command).unwrap_err();
        assert!(error.contains("no Nebulapad data"), "{error}");
    }
    assert!(
        database.client().query("SELECT FROM pg_tables WHERE schemaname = 'public'", &[]).unwrap().is_empty()
    );

    fs::create_dir(&server.data).unwrap();
    for (contents, says) in
        [("", "no Nebulapad data"), ("CREATE TABLE docs (x); PRAGMA user_version = 1", "another program")]
    {
        server.sqlite().execute_batch(contents).unwrap();
        let before = fs::read(server.data.join("nebulapad.sqlite")).unwrap();
        assert!(commands.iter().all(|command| server.command(command).unwrap_err().contains(says)), "{says}");
        assert!(fs::read(server.data.join("nebulapad.sqlite")).unwrap() == before);
    }
    assert!(!file.exists());
}

struct Pooler(Child);

impl Drop for Pooler {
    fn drop(&mut self) {
        drop(self.0.kill());
        drop(self.0.wait());
    }
}

#[test]
fn servers_work_through_pgbouncer_in_session_mode() {
    let (database, port) = (Postgres::start(), next_port());
    let settings = format!(
        "[databases]\npostgres = host=127.0.0.1 port={} user=test\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
         listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = session\ndefault_pool_size = 40\n",
        database.port
    );
    fs::write(database.folder.path().join("pooler.ini"), settings).unwrap();
    let _pooler =
        Pooler(database.command("pgbouncer").arg("pooler.ini").stderr(Stdio::null()).spawn().unwrap());
    eventually("the pooler's start", || TcpStream::connect(("127.0.0.1", port)).is_ok());

    let url = format!("postgres://test@127.0.0.1:{port}/postgres");
    let servers = [(); 2].map(|()| Server::start(&["--database-url", &url]));
    let doc = servers[0].create("pooled");
    let mut tab = Tab::join(&servers[1], &doc);
    servers[0].put(&doc, "pooled twice");
    servers[0].flatten(&doc);
    tab.shows("pooled twice");
}

#[test]
fn a_commit_waits_for_the_disk_whatever_the_databases_default() {
    let database = Postgres::start();
    drop(database.server(&[]));
    let insist = "ALTER DATABASE postgres SET synchronous_commit = off;
                  ALTER TABLE docs ADD CHECK (current_setting('synchronous_commit') = 'on')";
    database.client().batch_execute(insist).unwrap();
    database.server(&[]).create("durable");
}

#[test]
fn of_several_hosts_the_first_that_suits_is_used() {
    let database = Postgres::start();
    let url = format!("postgres://test@127.0.0.1:{},localhost:{}/postgres", next_port(), database.port);
    Server::start(&["--database-url", &format!("{url}?target_session_attrs=read-write&keepalives_idle=30")])
        .create("");
    let error =
        run(&["list", "--database-url", &format!("{url}?target_session_attrs=read-only")]).unwrap_err();
    assert!(error.contains("target_session_attrs"), "{error}");
}
