//! Search in a folder, which must give the same on both databases.

use serde_json::json;

use crate::support::folders::{each, on_both_databases};
use crate::support::{RESTLESS, Server, Tab, eventually};

#[test]
fn it_ignores_case_and_accents_finds_words_without_spaces_and_takes_the_query_as_text() {
    on_both_databases(&[], |server| {
        let folder = server.new_folder();
        for (path, text) in [
            ("french", "Un CAFÉ à Orléans, l’été"),
            ("decomposed", "cafe\u{301} noir"),
            ("german", "Die Straße in Łódź"),
            ("greek", "ΟΔΥΣΣΕΎΣ und Ёлка"),
            ("chinese", "我们明天在北京开会"),
            ("japanese", "東京タワーへ行きます。ｶﾀｶﾅ"),
            ("voiced", "かき"),
            ("korean", "한국어 문서"),
            ("signs", "100% sure_thing 'quoted' a*b (x) NOT <b>bold</b> back\\slash \0 😀"),
            ("Budget 2027.md", "nothing else"),
            ("lines", "a phrase\nthat   wraps"),
        ] {
            server.add(&folder, path, text);
        }
        server.add(&server.new_folder(), "elsewhere", "cafe 北京 budget");
        for (query, paths) in [
            ("cafe", &["decomposed", "french"][..]),
            ("ORLEANS café", &["french"]),
            ("l'ete", &["french"]),
            ("strasse lodz", &["german"]),
            ("οδυσσευς елка", &["greek"]),
            ("北京", &["chinese"]),
            ("京", &["chinese", "japanese"]),
            ("タワー カタカナ", &["japanese"]),
            ("がき", &[]),
            ("한국", &["korean"]),
            ("budget", &["Budget 2027.md"]),
            ("\"phrase that wraps\"", &["lines"]),
            ("\"wraps that\"", &[]),
            ("%", &["signs"]),
            ("_", &["signs"]),
            ("a*b", &["signs"]),
            ("caf*", &[]),
            ("cafe OR 北京", &[]),
            ("(x) NOT", &["signs"]),
            ("<b>", &["signs"]),
            ("\\", &["signs"]),
            ("\0 😀", &["signs"]),
            ("\"", &[]),
            ("'; DROP TABLE texts; --", &[]),
            ("  ", &[]),
            ("cafe CAFE café orleans", &["french"]),
            (&"l ".repeat(500), &["Budget 2027.md", "french", "german", "lines", "signs"]),
        ] {
            let mut found = each(&server.search(&folder, query), "path");
            found.sort();
            assert_eq!(found, paths, "{query:?}");
        }
        server.in_folder("GET", &folder, "/search", "").refused(400, "invalid");
        server
            .in_folder("GET", &folder, &format!("/search?q={}", "a".repeat(1001)), "")
            .refused(400, "invalid");
    });
}

#[test]
fn the_best_comes_first_with_the_words_as_they_were_written() {
    let server = Server::start(&[]);
    let folder = server.new_folder();
    let filler = "Ünrelated   wörds ﬁll the page. ".repeat(2000);
    server.add(&folder, "within", "# Notes\nthe harbourmaster's floorplan");
    server.add(&folder, "apart", "# Notes\nA harbour. Much later, a plan.");
    server.add(&folder, "phrase", &format!("# Notes\n{filler}Then the Hárbour Plan was agreed. {filler}"));
    server.add(&folder, "Harbour plan.md", "nothing");
    let found = server.search(&folder, "harbour plan");
    assert_eq!(each(&found, "path"), ["Harbour plan.md", "phrase", "apart", "within"]);
    let snippet = found[1]["snippet"].as_str().unwrap();
    assert!(
        snippet.starts_with("…wörds ﬁll the page. Then the Hárbour Plan was agreed.")
            && snippet.ends_with('…'),
        "{snippet}"
    );
    assert_eq!(found[2]["snippet"], "A harbour. Much later, a plan.");
    assert_eq!(server.search(&folder, &format!("{}missing", "harbour ".repeat(40))), json!([]));
    assert_eq!(
        server.in_folder("GET", &folder, "/search?q=harbour&limit=1", "").json().as_array().unwrap().len(),
        1
    );
}

#[test]
fn it_follows_typing_across_flattens_and_a_crash_and_never_finds_deleted_words() {
    on_both_databases(RESTLESS, |server| {
        let folder = server.new_folder();
        let doc = server.add(&folder, "a", "first");
        assert_eq!(each(&server.search(&folder, "first"), "id"), [doc.id.as_str()]);
        server.put(&doc, "second");
        server.comment(&doc, "second", "a private remark");
        assert_eq!(
            [server.search(&folder, "first"), server.search(&folder, "remark")],
            [json!([]), json!([])]
        );
        let mut tab = Tab::join(server, &doc);
        tab.write(" and third");
        server.restart();
        eventually("the typed words", || {
            each(&server.search(&folder, "third"), "snippet") == ["second and third"]
        });
    });
}
