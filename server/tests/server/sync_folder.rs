//! `nebulapad sync` for a directory.

use std::fs;

use serde_json::json;

use crate::support::files::{noise, stem};
use crate::support::folders::{each, on_both_databases};
use crate::support::sync::{Laptop, texts};
use crate::support::{Doc, Server, eventually, text_of};

const PLAN: &str = "# Plan\n\nWe start in March, and finish in May.\n";

/// A folder with these documents, which the laptop has in `team`.
fn synced(server: &Server, files: &[(&str, &str)]) -> (Doc, Laptop) {
    let (folder, laptop) = (server.folder_with(files), Laptop::new());
    laptop.once(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    assert_eq!(laptop.texts("team"), texts(files));
    (folder, laptop)
}

fn rename(server: &Server, folder: &Doc, from: &str, to: &str) {
    let route = format!("/docs/{}", server.doc_at(folder, from).id);
    server.in_folder("PATCH", folder, &route, &json!({ "path": to }).to_string()).expect(200);
}

fn subfolders(server: &Server, folder: &Doc) -> Vec<String> {
    each(&server.in_folder("GET", folder, "/subfolders", "").json(), "path")
}

#[track_caller]
fn both_hold(server: &Server, folder: &Doc, laptop: &Laptop, files: &[(&str, &str)]) {
    assert_eq!(server.texts(folder), texts(files));
    assert_eq!(laptop.texts("team"), texts(files));
}

#[test]
fn new_files_renames_and_deletions_go_both_ways_while_it_runs() {
    on_both_databases(&[], |server| {
        let (folder, laptop) =
            synced(server, &[("plan.md", PLAN), ("old/a.md", "a"), ("old/b.md", "b"), ("c.md", "c")]);
        let (plan, a) = (server.doc_at(&folder, "plan.md"), server.doc_at(&folder, "old/a.md"));
        let _running = laptop.sync(&["team"]);
        let agree_on = |files: &[(&str, &str)]| {
            eventually("agreement", || {
                server.texts(&folder) == texts(files) && laptop.texts("team") == texts(files)
            });
        };
        laptop.shell("cd team; mv old new; mkdir -p x/y empty; echo deep > x/y/z.md; rm c.md; mv plan.md roadmap.md; echo Go. >> roadmap.md");
        let roadmap = format!("{PLAN}Go.\n");
        agree_on(&[("new/a.md", "a"), ("new/b.md", "b"), ("x/y/z.md", "deep\n"), ("roadmap.md", &roadmap)]);
        assert_eq!(
            [server.doc_at(&folder, "roadmap.md").id, server.doc_at(&folder, "new/a.md").id],
            [plan.id, a.id.clone()]
        );
        assert_eq!(server.trashed(&folder), ["c.md"]);
        eventually("the subfolders", || subfolders(server, &folder) == ["empty", "new", "x", "x/y"]);

        server.in_folder("PATCH", &folder, "/subfolders?path=new", r#"{"path": "newer"}"#).expect(200);
        server.in_folder("DELETE", &folder, "/subfolders?path=x", "").expect(204);
        server.in_folder("POST", &folder, "/subfolders?path=made", "").expect(201);
        server.add(&folder, "Ünï cödé 😀.md", "new");
        server.put(&a, "edited");
        agree_on(&[
            ("newer/a.md", "edited"),
            ("newer/b.md", "b"),
            ("roadmap.md", &roadmap),
            ("Ünï cödé 😀.md", "new"),
        ]);
        eventually("the directories", || laptop.shell("cd team; ls -d */") == "empty/\nmade/\nnewer/\n");
        assert_eq!(laptop.shell("cat team/.nebulapad/trash/*/x/y/z.md"), "deep\n");
    });
}

#[test]
fn what_both_sides_did_apart_is_all_kept() {
    let mut server = Server::start(&[]);
    let names = ["edited here", "edited there", "erased", "left", "right", "moved"];
    let (folder, laptop) = synced(&server, &names.map(|name| (name, name)));
    server.kill();
    laptop.shell("cd team; printf ! | tee -a 'edited here' erased; rm 'edited there'; mv moved renamed; printf mine > both; printf same > twin");
    laptop.once_with(&["team"], 3);
    server.resume();
    server.trash(&folder, &server.doc_at(&folder, "erased"));
    server.in_folder("DELETE", &folder, "/trash", "").expect(204);
    server.trash(&folder, &server.doc_at(&folder, "edited here"));
    let here = server.trashed(&folder);
    server.put(&server.doc_at(&folder, "edited there"), "edited there?");
    server.put(&server.doc_at(&folder, "moved"), "moved far");
    for (from, to) in [("left", "spare"), ("right", "left"), ("spare", "right")] {
        rename(&server, &folder, from, to);
    }
    server.add(&folder, "both", "theirs");
    server.add(&folder, "twin", "same");
    laptop.once(&["team"]);
    let expected = [
        ("both", "theirs"),
        ("both (local copy)", "mine"),
        ("edited here", "edited here!"),
        ("edited there", "edited there?"),
        ("erased", "erased!"),
        ("left", "right"),
        ("renamed", "moved far"),
        ("right", "left"),
        ("twin", "same"),
    ];
    both_hold(&server, &folder, &laptop, &expected);
    assert_eq!((here, server.trashed(&folder)), (vec!["edited here".into()], vec![]));
}

#[test]
fn a_vanished_or_emptied_directory_stops_the_sync() {
    let server = Server::start(&[]);
    let files = [("a.md", "a"), ("sub/b.md", "b")];
    let (folder, laptop) = synced(&server, &files);
    let running = laptop.sync(&["team"]);
    laptop.shell("rm -r team/*");
    running.fails_with("emptied");
    // A document that is new there must not make it look as if only some were deleted.
    server.add(&folder, "c.md", "c");
    assert!(laptop.once_with(&["team"], 1).contains("--refill"));
    laptop.once(&["--refill", "team"]);
    let all = [files[0], files[1], ("c.md", "c")];
    both_hold(&server, &folder, &laptop, &all);

    for (vanishing, back) in [("mv team away", "mv away team"), ("rm -r team", "true")] {
        let running = laptop.sync(&["team"]);
        laptop.shell(vanishing);
        running.fails_with("vanished");
        assert!(!laptop.path("team").exists());
        laptop.shell(back);
    }
    assert_eq!(server.texts(&folder), texts(&all));
}

#[test]
fn ignored_scratch_and_binary_files_and_symbolic_links_stay_here() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let folder = server.new_folder();
    laptop.write(".gitignore", "*.log\n");
    laptop.write("team/.gitignore", "build/\n/secret.md\n");
    laptop.write("team/sub/.gitignore", "!kept.log\n");
    let unsent = [
        "a.log",
        "build/out.md",
        "secret.md",
        ".env",
        ".a.md.swp",
        "a.md~",
        "#a.md#",
        "4913",
        ".obsidian/app.json",
        "logo.svg",
    ];
    for file in ["a.md", "sub/secret.md", "sub/kept.log"].iter().chain(&unsent) {
        laptop.write(&format!("team/{file}"), "text");
    }
    laptop.write("team/data.bin", noise(1, 5000));
    laptop.write("outside/private.md", "private");
    laptop.shell(
        "git init -q .; cd team; ln -s ../outside/private.md link.md; ln -s ../outside linked; mkfifo pipe",
    );
    laptop.once(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    assert_eq!(server.paths(&folder), ["a.md", "sub/kept.log", "sub/secret.md"]);

    // To be ignored from now on is not to be deleted.
    laptop.write("team/.gitignore", "a.md\nbuild/\n/secret.md\n");
    laptop.write("team/a.md", "changed");
    laptop.once(&["team"]);
    assert_eq!(
        (server.text(&server.doc_at(&folder, "a.md")), laptop.read("team/a.md")),
        ("text".into(), "changed".into())
    );
}

#[test]
fn no_name_from_the_server_reaches_what_is_not_synced() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("a.md", "a")]);
    laptop.write("team/.gitignore", "secret.md\n");
    laptop.write("team/secret.md", "secret");
    laptop.write("outside/target.md", "outside");
    laptop.shell("cd team; git init -q .; ln -s ../outside linked; ln -s ../outside/target.md link.md");
    let outside = text_of(&laptop.path("outside/absolute.md")).to_owned();
    let paths = [
        "../outside/up.md",
        &outside,
        ".git/hooks/pre-commit",
        "x/.GIT/config",
        ".nebulapad/folder/x",
        ".gitignore",
        "linked/in.md",
        "secret.md",
        "\u{1b}[2Jx",
    ];
    // Our server refuses most of these, but a sync cannot know whose server it has.
    for (index, path) in paths.iter().enumerate() {
        let id = server.add(&folder, &format!("{index}.md"), "hostile").id;
        server.sql(&format!("UPDATE placements SET path = '{path}' WHERE doc = '{id}'"));
    }
    server.add(&folder, "link.md", "theirs");
    server.sql("UPDATE folders SET revision = revision + 1, removed = revision + 1");
    let said = laptop.once(&["team"]);
    assert_eq!((said.matches("left out").count(), said.contains('\u{1b}')), (paths.len(), false), "{said}");
    assert_eq!(laptop.shell("grep -rl hostile . || true"), "");
    assert_eq!(laptop.texts("outside"), texts(&[("target.md", "outside")]));
    assert_eq!([laptop.read("team/link (2).md"), laptop.read("team/secret.md")], ["theirs", "secret"]);
    assert!(!server.texts(&folder).values().any(|text| text == "secret"));
}

#[test]
fn names_that_differ_only_in_case_both_survive() {
    let server = Server::start(&[]);
    let (folder, laptop) = (server.folder_with(&[("Plan.md", "upper"), ("plan.md", "lower")]), Laptop::new());
    // The sync asks for this name to learn whether a file system folds case.
    laptop.shell("mkdir -p folding/.nebulapad; ln -s .nebulapad folding/.NEBULAPAD || true");
    for directory in ["plain", "folding"] {
        laptop.once(&[&server.folder_link(&folder, &folder.edit_key), directory]);
        let mut held = Vec::from_iter(laptop.texts(directory).into_values());
        held.sort();
        assert_eq!(held, ["lower", "upper"]);
    }
    let (numbered, text) =
        laptop.texts("folding").into_iter().find(|(file, _)| file.ends_with(" (2).md")).unwrap();
    laptop.write(&format!("folding/{numbered}"), format!("{text} case"));
    laptop.once(&["folding"]);
    assert_eq!(server.paths(&folder), ["Plan.md", "plan.md"]);
    assert_eq!(server.texts(&folder)[&numbered.replace(" (2)", "")], format!("{text} case"));
}

#[test]
fn attachments_go_both_ways_and_follow_their_documents() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("sub/theirs.md", "")]);
    let [theirs, photo, pasted, late] = [1, 2, 3, 4].map(|seed| noise(seed, 300_000));
    let doc = server.doc_at(&folder, "sub/theirs.md");
    let path = server.attach(&doc, "a.png", &theirs);
    server.put(&doc, &format!("![]({path}) and one that never came: attachments/{}.png", "0".repeat(32)));
    laptop.write("team/img/my photo.jpg", &photo);
    laptop.write("team/vault/Pasted.png", &pasted);
    laptop.write(
        "team/mine.md",
        "![A](img/my%20photo.jpg) ![[Pasted.png|200]] [B](late.pdf) `![](img/my%20photo.jpg)`",
    );
    laptop.once(&["team"]);
    assert_eq!(fs::read(laptop.path(&format!("team/sub/{path}"))).unwrap(), theirs);

    laptop.write("team/late.pdf", &late);
    rename(&server, &folder, "sub/theirs.md", "other/theirs.md");
    laptop.once(&["team"]);
    assert_eq!(fs::read(laptop.path(&format!("team/other/{path}"))).unwrap(), theirs);
    let (mine, paths) =
        (server.doc_at(&folder, "mine.md"), [(&photo, "jpg"), (&pasted, "png"), (&late, "pdf")]);
    let [a, b, c] = paths.map(|(bytes, extension)| {
        let path = format!("{}.{extension}", stem(bytes));
        assert_eq!(server.download(&mine, &path).bytes, *bytes);
        assert_eq!(fs::read(laptop.path(&format!("team/{path}"))).unwrap(), *bytes);
        path
    });
    let text = format!("![A]({a}) ![Pasted.png]({b}) [B]({c}) `![](img/my%20photo.jpg)`");
    assert_eq!([server.text(&mine), laptop.read("team/mine.md")], [text.as_str(); 2]);
    assert_eq!(server.paths(&folder), ["mine.md", "other/theirs.md"]);
}

#[test]
fn what_the_server_refuses_is_named_and_waits() {
    let server = Server::start(&["--max-document-size", "1000", "--max-creation-rate", "4"]);
    let (folder, laptop) = synced(&server, &[]);
    laptop.write("team/long.md", "long ".repeat(300));
    laptop.write("team/back\\slash.md", "text");
    let said = laptop.once_with(&["team"], 3);
    assert!(
        said.contains("long.md: not sent")
            && said.contains("slash.md: not sent")
            && said.contains("but for 2 files"),
        "{said}"
    );
    laptop.shell("cd team; rm *; for name in a b c d e; do echo $name > $name.md; done");
    assert!(laptop.once_with(&["team"], 3).contains("--max-creation-rate"));
    assert!((1..5).contains(&server.paths(&folder).len()));
    assert_eq!(laptop.texts("team").len(), 5);
}

#[test]
fn a_restored_server_gets_back_what_it_has_lost() {
    let mut server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("plan.md", PLAN), ("same.md", "same")]);
    let backup = server.backup();
    let later = format!("{PLAN}Written after the backup.\n");
    laptop.write("team/plan.md", &later);
    laptop.write("team/new.md", "new");
    laptop.once(&["team"]);
    laptop.once(&["team"]);
    server.kill();
    fs::remove_dir_all(&server.data).unwrap();
    server.command(&["restore", &backup]).unwrap();
    server.resume();
    laptop.once(&["team"]);
    let files =
        [("new.md", "new"), ("plan (recovered copy).md", &later), ("plan.md", PLAN), ("same.md", "same")];
    both_hold(&server, &folder, &laptop, &files);

    laptop.shell("cd team; mv 'plan (recovered copy).md' plan.md");
    laptop.once(&["team"]);
    both_hold(&server, &folder, &laptop, &[files[0], ("plan.md", &later), files[3]]);
}

#[test]
fn a_file_that_comes_back_from_another_branch_or_the_local_trash_has_its_document_again() {
    let server = Server::start(&[]);
    let files = [("a.md", "a"), ("plan.md", PLAN)];
    let (folder, laptop) = synced(&server, &files);
    let plan = server.doc_at(&folder, "plan.md");
    let git = "git -C team -c user.name=Ada -c user.email=ada@example.org";
    laptop.shell(&format!("{git} init -q -b main; {git} add a.md; {git} commit -qm a; {git} branch bare; {git} add .; {git} commit -qm plan; {git} checkout -q bare"));
    laptop.once(&["team"]);
    assert_eq!(server.trashed(&folder), ["plan.md"]);
    laptop.shell(&format!("{git} checkout -q main"));
    laptop.once(&["team"]);
    assert_eq!(server.doc_at(&folder, "plan.md").id, plan.id);

    server.trash(&folder, &server.doc_at(&folder, "plan.md"));
    laptop.once(&["team"]);
    laptop.shell("mv team/.nebulapad/trash/*/plan.md team");
    laptop.once(&["team"]);
    both_hold(&server, &folder, &laptop, &files);
    assert_eq!((server.doc_at(&folder, "plan.md").id, server.trashed(&folder)), (plan.id, vec![]));
}

#[test]
fn only_the_address_of_a_link_is_changed() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[]);
    let image = noise(1, 100);
    // The new address then ends in the old one.
    let (path, name) = (format!("{}.png", stem(&image)), format!("{}.png", &stem(&image)[43..]));
    let text = |address: &str| {
        format!(
            "<p><img src=\"{address}\" alt=\"{name}\"> <img src=\"https://example.org/big{name}\"></p>\n\n\
             [![{name}]( {address} \"{name}\")](<{address}>) [x]\n\n[x]: {address} '{name}'\n"
        )
    };
    laptop.write(&format!("team/{name}"), &image);
    laptop.write("team/a.md", text(&name));
    let _running = laptop.sync(&["team"]);
    assert_eq!(server.texts(&folder), texts(&[("a.md", &text(&path))]));
}

#[test]
fn files_and_directories_can_take_each_others_names() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("stays.md", "stays"), ("a/b.md", "b"), ("c", "c")]);
    laptop.shell("cd team; rm -r a c; printf file > a; mkdir c; printf inside > c/d.md");
    laptop.write("team/cafe\u{301}/mine.md", "mine");
    laptop.once(&["team"]);
    laptop.shell("mkdir team/todo");
    server.add(&folder, "todo", "theirs");
    server.add(&folder, "café/theirs.md", "theirs");
    let _running = laptop.sync(&["team"]);
    assert_eq!(server.paths(&folder), ["a", "c/d.md", "café/mine.md", "café/theirs.md", "stays.md", "todo"]);
    assert_eq!(subfolders(&server, &folder), ["c", "café"]);
    assert_eq!(laptop.shell("LC_ALL=C ls -p team"), "a\nc/\ncafe\u{301}/\nstays.md\ntodo/\ntodo (2)\n");
}

#[test]
fn an_edit_that_is_still_being_written_beats_a_deletion() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("a.md", "a")]);
    let _running = laptop.sync(&["team"]);
    laptop.write("team/a.md", "a, open");
    eventually("the first save", || server.texts(&folder)["a.md"] == "a, open");
    let mut file = fs::File::options().append(true).open(laptop.path("team/a.md")).unwrap();
    std::io::Write::write_all(&mut file, b" and edited").unwrap();
    server.trash(&folder, &server.doc_at(&folder, "a.md"));
    eventually("its return", || server.texts(&folder) == texts(&[("a.md", "a, open and edited")]));
}

#[test]
fn an_empty_document_gets_its_file_once_that_can_be_written() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("a.md", "a")]);
    let running = laptop.sync(&["team"]);
    // Even root cannot write without this directory.
    laptop.shell("rmdir team/.nebulapad/folder/drafts");
    server.add(&folder, "empty.md", "");
    running.says("not synced for now");
    laptop.shell("mkdir team/.nebulapad/folder/drafts");
    eventually("the file", || laptop.path("team/empty.md").exists());
}

#[test]
fn what_cannot_be_sent_counts_as_unsaved_and_holds_up_nothing_else() {
    let mut server = Server::start(&["--max-attachment-size", "1000"]);
    let (folder, laptop) = synced(&server, &[("a.md", "a"), ("b.md", "b")]);
    if cfg!(target_os = "linux") {
        laptop.shell("printf text > team/$(printf 'caf\\351.md')");
        assert!(laptop.once_with(&["team"], 3).contains("not UTF-8"));
        laptop.shell("rm team/caf*");
    }
    laptop.write("team/large.png", noise(1, 5000));
    laptop.write("team/a.md", "![](large.png)");
    assert!(laptop.once_with(&["team"], 3).contains("large.png: not sent"));

    // With a number, these paths are too long for the server. Found offline, they are refused only later.
    let deep = vec!["d".repeat(250); 4].join("/");
    server.in_folder("POST", &folder, &format!("/subfolders?path={deep}"), "").expect(201);
    let long = (0..6).map(|index| format!("{deep}/{index}{}", "n".repeat(19)));
    long.clone().for_each(|path| {
        drop(server.in_folder("POST", &folder, &format!("/subfolders?path={path}"), "").expect(201))
    });
    server.kill();
    long.for_each(|path| laptop.write(&format!("team/{path}"), "text"));
    (0..20).for_each(|index| laptop.write(&format!("team/{index}.md"), "text"));
    laptop.once_with(&["team"], 3);
    server.resume();
    assert!(laptop.once_with(&["team"], 3).contains("but for 7 files"));
    assert_eq!(server.paths(&folder).len(), 22);
}

#[test]
fn a_save_under_the_name_that_somebody_has_changed_joins_the_renamed_document() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("plan.md", PLAN)]);
    rename(&server, &folder, "plan.md", "roadmap.md");
    server.put(&server.doc_at(&folder, "roadmap.md"), &format!("Theirs.\n{PLAN}"));
    laptop.once(&["team"]);
    for mine in ["Mine.\n", "My second thought.\n"] {
        laptop.write("team/plan.md", format!("{PLAN}{mine}"));
        laptop.once(&["team"]);
        both_hold(&server, &folder, &laptop, &[("roadmap.md", &format!("Theirs.\n{PLAN}{mine}"))]);
    }
    laptop.write("team/plan.md", "Something else altogether.");
    laptop.once(&["team"]);
    assert_eq!(server.paths(&folder), ["plan.md", "roadmap.md"]);
}

#[test]
fn a_missing_attachment_is_fetched_again_and_a_late_one_is_sent() {
    let server = Server::start(&[]);
    let (folder, laptop) = synced(&server, &[("a.md", "")]);
    let (image, paper) = (noise(1, 100), noise(2, 100));
    laptop.write("team/p.png", &image);
    laptop.write("team/r.pdf", &paper);
    laptop.write("team/b.canvas", "{}");
    laptop.write("team/a.md", "| ![[p.png\\|100]] |\n\n[[r.pdf#page=3]] [r](r.pdf#page=4) [[b.canvas]]");
    laptop.once(&["team"]);
    let (p, r) = (format!("{}.png", stem(&image)), format!("{}.pdf", stem(&paper)));
    assert_eq!(
        server.texts(&folder)["a.md"],
        format!("| ![p.png]({p}) |\n\n[r.pdf]({r}#page=3) [r]({r}#page=4) [[b.canvas]]")
    );
    laptop.shell("rm -r team/attachments");
    laptop.once(&["team"]);
    assert_eq!(fs::read(laptop.path(&format!("team/{p}"))).unwrap(), image);

    let doc = server.create("");
    laptop.write("single.md", "![](late.png)");
    let _running = laptop.sync(&[&server.link(&doc, &doc.edit_key), "single.md"]);
    laptop.write("late.png", &image);
    eventually("the late image", || server.text(&doc) == format!("![]({p})"));
}
