//! What `nebulapad sync` may do with each kind of link, and with a token.

use crate::support::people::{PROVIDER, SIGN_IN};
use crate::support::sync::{Laptop, finish, texts};
use crate::support::{Server, eventually};

#[test]
fn a_view_link_gives_a_read_only_mirror_that_loses_nothing() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let files = [("a.md", "a"), ("b.md", "b"), ("c.md", "c")];
    let folder = server.folder_with(&files);
    for (key, directory) in [(&folder.comment_key, "other"), (&folder.view_key, "team")] {
        laptop.once(&[&server.folder_link(&folder, key), directory]);
        assert_eq!(laptop.mode(&format!("{directory}/a.md")) & 0o222, 0);
    }
    laptop.shell("cd team; rm -f a.md b.md; printf mine > a.md; printf new > new.md");
    let running = laptop.sync(&["team"]);
    assert_eq!(server.texts(&folder), texts(&files));
    server.trash(&folder, &server.doc_at(&folder, "c.md"));
    server.put(&server.doc_at(&folder, "b.md"), "b, edited");
    let expected =
        texts(&[("a (local copy).md", "mine"), ("a.md", "a"), ("b.md", "b, edited"), ("new.md", "new")]);
    eventually("the mirror", || laptop.texts("team") == expected);
    drop(running);

    laptop.once(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    assert_eq!((server.texts(&folder), laptop.mode("team/b.md") & 0o200), (expected, 0o200));

    let doc = server.doc_at(&folder, "a.md");
    laptop.once(&[&format!("{}/f/{}/{}#{}", server.url, folder.id, doc.id, folder.view_key), "one.md"]);
    laptop.shell("rm -f one.md; printf mine > one.md");
    laptop.once(&["one.md"]);
    assert_eq!(
        [laptop.read("one.md"), laptop.read("one (local copy).md"), server.text(&doc)],
        ["a", "mine", "a"]
    );
}

#[test]
fn after_a_folders_key_is_replaced_a_new_link_delivers_what_waits() {
    let (server, laptop) = (Server::start(&[]), Laptop::new());
    let folder = server.folder_with(&[("a.md", "a")]);
    let running = laptop.sync(&[&server.folder_link(&folder, &folder.edit_key), "team"]);
    let replaced = server.in_folder("POST", &folder, "/keys", "").expect(200).json();
    running.fails_with("may have been replaced");
    laptop.write("team/a.md", "a, and more");
    laptop.write("team/b.md", "b");
    assert!(laptop.once_with(&["team"], 1).contains("new link"));
    laptop.once(&[&server.folder_link(&folder, replaced["edit_key"].as_str().unwrap()), "team"]);
    assert_eq!(server.texts(&folder), texts(&[("a.md", "a, and more"), ("b.md", "b")]));
    laptop.once(&["team"]);
}

#[test]
fn a_token_stands_in_for_signing_in() {
    let (mut server, laptop) = (Server::start(SIGN_IN), Laptop::new());
    let (folder, doc, ada) =
        (server.folder_with(&[("a.md", "a")]), server.create("doc"), server.sign_in("Ada", &[]));
    server.share(&format!("/api/folders/{}", folder.id), &folder.owner_key, "email:ada@example.org", "edit");
    server.share(&format!("/api/docs/{}", doc.id), &doc.owner_key, "email:ada@example.org", "edit");
    let (token_id, token) = server.token_of(&ada);
    server.flags = [PROVIDER, &["--require-sign-in=all"]].concat().into_iter().map(String::from).collect();
    server.resume();

    let links = [
        (server.folder_link(&folder, ""), "team"),
        (server.link(&doc, ""), "doc.md"),
        (server.link(&doc, &doc.edit_key), "keyed.md"),
    ];
    for (link, path) in &links {
        assert!(laptop.once_with(&[link, path], 1).contains("NEBULAPAD_TOKEN"));
        finish(laptop.command(&["--once", link, path]).env("NEBULAPAD_TOKEN", &token), 0);
    }
    laptop.write("team/b.md", "b");
    laptop.write("doc.md", "doc, edited");
    let running = ["team", "doc.md", "keyed.md"].map(|path| laptop.sync(&[path]));
    assert_eq!(laptop.read("keyed.md"), "doc, edited");
    assert_eq!(
        server.by(&ada, "GET", &format!("/api/folders/{}/docs", folder.id), "").json()[1]["path"],
        "b.md"
    );
    server.by(&ada, "DELETE", &format!("/api/me/tokens/{token_id}"), "").expect(204);
    running.into_iter().for_each(|sync| sync.fails_with("NEBULAPAD_TOKEN"));
}
