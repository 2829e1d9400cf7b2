//! A backup is one moment, and one that was cut short, like such a restore, never passes for whole.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::support::folders::on_both_databases;
use crate::support::{Doc, Server, eventually, text_of};

const DOCUMENTS: usize = 300;

fn full_folder(server: &Server) -> Doc {
    let folder = server.new_folder();
    std::thread::scope(|scope| {
        for first in 0..4 {
            let folder = &folder;
            let add = move |number| drop(server.add(folder, &format!("a0/{number}.md"), "words"));
            scope.spawn(move || (first..DOCUMENTS).step_by(4).for_each(add));
        }
    });
    folder
}

/// Kills the command once it `is_under_way`. Says whether that was before its end.
fn kill_midway(command: &mut Command, is_under_way: impl Fn() -> bool) -> bool {
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    eventually("the command's start", || is_under_way() || child.try_wait().unwrap().is_some());
    drop(child.kill());
    !child.wait().unwrap().success()
}

#[test]
fn a_backup_is_the_whole_store_at_one_moment_while_people_go_on() {
    on_both_databases(&[], |server| {
        let folder = full_folder(server);
        let (earlier, later) = (server.create("0"), server.create("0"));
        let mut round = 0;
        let file = std::thread::scope(|scope| {
            let backup = scope.spawn(|| server.backup());
            while !backup.is_finished() {
                let body = format!(r#"{{"path":"a{}"}}"#, round + 1);
                server.in_folder("PATCH", &folder, &format!("/subfolders?path=a{round}"), &body).expect(200);
                round += 1;
                server.put(&earlier, &round.to_string());
                server.put(&later, &round.to_string());
            }
            backup.join().unwrap()
        });
        let mut copy = Server::stopped(&[]);
        copy.command(&["restore", &file]).unwrap();
        copy.restart();
        let paths = copy.paths(&folder);
        let subfolders = BTreeSet::from_iter(paths.iter().map(|path| path.split('/').next().unwrap()));
        assert_eq!((paths.len(), subfolders.len()), (DOCUMENTS, 1), "{subfolders:?}");
        let [earlier, later] = [earlier, later].map(|doc| copy.text(&doc).parse::<u32>().unwrap());
        assert!((later..=later + 1).contains(&earlier), "{earlier} and {later}");
    });
}

#[test]
fn a_killed_backup_is_refused_under_any_name() {
    let server = Server::start(&[]);
    full_folder(&server);
    let partial_in = |folder: &PathBuf| {
        let mut files = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
        files.find(|file| {
            text_of(file).contains("partial") && file.metadata().is_ok_and(|found| found.len() > 300_000)
        })
    };
    let attempt = |number: u32| {
        let folder = server.scratch.path().join(number.to_string());
        fs::create_dir(&folder).unwrap();
        let mut backup = server.operator(&["backup", text_of(&folder.join("monday.db"))]);
        kill_midway(&mut backup, || partial_in(&folder).is_some());
        partial_in(&folder)
    };
    let partial = (0..20).find_map(attempt).expect("a backup that was killed in time");
    let renamed = server.scratch.path().join("whole.db");
    fs::copy(&partial, &renamed).unwrap();
    let target = Server::stopped(&[]);
    assert!(target.command(&["restore", text_of(&partial)]).unwrap_err().contains("unfinished backup"));
    // A kill in the middle of a write leaves a damaged file, which SQLite refuses itself.
    target.command(&["restore", text_of(&renamed)]).unwrap_err();

    let whole = fs::read(server.backup()).unwrap();
    fs::write(&renamed, &whole[..whole.len() / 2]).unwrap();
    target.command(&["restore", text_of(&renamed)]).unwrap_err();
    assert!(!target.data.exists());
}

#[test]
fn a_killed_restore_is_named_and_the_next_finishes_it_without_undoing_edits() {
    let source = Server::start(&[]);
    let folder = full_folder(&source);
    let file = source.backup();
    let other = Server::start(&[]);
    other.create("another backup");
    let other_file = other.backup();
    on_both_databases(&[], |server| {
        server.stop();
        assert!(kill_midway(&mut server.operator(&["restore", &file]), || server.count("docs") >= 5));
        let named = "`nebulapad restore` from";
        assert!(server.command(&["verify"]).unwrap_err().contains(named));
        assert!(server.command(&["restore", &other_file]).unwrap_err().contains(named));
        let incomplete = server.scratch.path().join("incomplete.db");
        assert!(
            server.command(&["backup", text_of(&incomplete)]).unwrap_err().contains("may lack documents")
        );
        let copy = Server::stopped(&[]);
        assert!(copy.command(&["restore", text_of(&incomplete)]).unwrap_err().contains("may lack documents"));
        server.restart();
        assert!(server.log().contains(named));
        let edited = server.doc_at(&folder, &server.paths(&folder)[0]);
        server.put(&edited, "typed meanwhile");
        server.stop();

        assert_eq!(server.command(&["restore", &file]).unwrap(), "Restored 300 documents.\n");
        assert_eq!(server.command(&["verify"]).unwrap(), "Verified 300 documents.\n");
        assert!(server.command(&["restore", &file]).unwrap_err().contains("--replace"));
        server.restart();
        assert_eq!(
            (server.paths(&folder).len(), server.text(&edited)),
            (DOCUMENTS, "typed meanwhile".into())
        );

        // Without its flag, the next run would leave half of the documents as they are.
        server.stop();
        let replacing = ["restore", "--replace", &file];
        assert!(kill_midway(&mut server.operator(&replacing), || server.count("restored") >= 5));
        for command in [&["restore", &file][..], &["verify"]] {
            assert!(server.command(command).unwrap_err().contains("`nebulapad restore --replace` from"));
        }
        server.command(&replacing).unwrap();
        server.command(&["verify"]).unwrap();
    });
}
