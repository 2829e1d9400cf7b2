//! Who may read the database, and what a disk that fills up still allows.

use std::fs::{self, Permissions};
use std::io::{BufRead, BufReader};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Command, Stdio};

use crate::support::files::noise;
use crate::support::{Server, eventually, files_in, text_of};

#[test]
fn only_its_owner_reads_the_database_also_after_an_upgrade() {
    let mut server = Server::stopped(&[]);
    fs::create_dir(&server.data).unwrap();
    fs::set_permissions(&server.data, Permissions::from_mode(0o755)).unwrap();
    for _new_and_then_upgraded in 0..2 {
        server.restart();
        server.create("private");
        server.kill();
        let files = files_in(&server.data);
        assert_eq!(files.len(), 3, "a crash leaves the log and its index");
        for (file, _) in files {
            assert_eq!(file.metadata().unwrap().mode() & 0o777, 0o600, "{file:?}");
            fs::set_permissions(file, Permissions::from_mode(0o644)).unwrap();
        }
    }
    let export = server.scratch.path().join("export");
    server.command(&["export", text_of(&export)]).unwrap();
    assert_eq!(export.metadata().unwrap().mode() & 0o777, 0o700);
}

#[test]
fn by_default_uploads_stop_while_text_and_deleting_still_have_room() {
    let mut server = Server::stopped(&[]);
    fs::create_dir(&server.data).unwrap();
    // The small disk exists only in this process's namespace, through which the server reaches it.
    let mount = format!("mount -t tmpfs -o size=48m none {}; echo made; exec cat", text_of(&server.data));
    let mut holder = Command::new("unshare");
    holder.args(["-rm", "sh", "-ec", &mount]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let Ok(mut holder) = holder.spawn() else { return eprintln!("skipped: there is no unshare") };
    if BufReader::new(holder.stdout.take().unwrap()).lines().next().is_none() {
        holder.wait().unwrap();
        return eprintln!("skipped: this system gives no mount namespace");
    }
    server.wrapper = ["nsenter", "-U", "-m", "--preserve-credentials", "-t", &holder.id().to_string()]
        .map(String::from)
        .into();
    server.restart();

    let (doc, notes) = (server.create(""), server.create(""));
    for round in 0..2 {
        let refusal = (0..48)
            .map(|seed| server.upload(&doc, "a", &noise(100 * round + seed, 1 << 20)))
            .find(|reply| reply.status != 201);
        assert!(refusal.unwrap().refused(507, "storage_full").contains("disk is nearly full"));
        assert!(server.get("/healthz").expect(200).body.contains("uploads are refused"));
        assert_eq!(server.metric("uploads_stopped"), 1.0);
        assert!(server.log().contains("the disk is nearly full"));
        server.put(&notes, &format!("{round} ").repeat(200_000));
        let files = server.attachments(&doc);
        assert!(files.len() >= 10, "{}", files.len());
        for file in files {
            server.owner("DELETE", &doc, &format!("/{}", file["path"].as_str().unwrap()), "").expect(204);
        }
        // The database's file has not shrunk, and what it has freed counts all the same.
        eventually("room again", || server.get("/healthz").body == "ok\n");
    }
    server.owner("DELETE", &notes, "", "").expect(204);
    drop(holder.stdin.take());
    holder.wait().unwrap();
}

#[test]
fn the_operator_chooses_the_reserve_and_a_stored_file_still_passes() {
    let mut server = Server::start(&[]);
    let doc = server.create("");
    server.attach(&doc, "a", b"stored");
    server.restart_with(&["--min-free-disk", "900TB"]);
    server.upload(&doc, "a", b"a new one").refused(507, "storage_full");
    server.attach(&doc, "a", b"stored");
    assert_eq!(server.metric("upload_room_bytes"), 0.0);
}
