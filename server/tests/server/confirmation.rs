//! A group's rights, and being let in at all, last only while the provider confirms them.

use serde_json::json;

use crate::support::folders::{Socket, each};
use crate::support::people::Person;
use crate::support::postgres::Postgres;
use crate::support::provider::Provider;
use crate::support::{Doc, Server, eventually, is_on_disk};

const OPEN: &str = "--require-sign-in=nothing";

impl Server {
    fn pass_hours(&self, hours: u64) {
        let seconds = hours * 3600;
        self.sql(&format!(
            "UPDATE confirmations SET confirmed = confirmed - {seconds} WHERE confirmed > 0;
             UPDATE refresh_tokens SET tried = 0"
        ));
    }

    fn shared_with(&self, to: &str, role: &str) -> (Doc, String) {
        let doc = self.create("text");
        let path = format!("/api/docs/{}", doc.id);
        self.share(&path, &doc.owner_key, to, role);
        (doc, path)
    }

    fn status_for(&self, person: &Person, path: &str) -> u16 {
        self.by(person, "GET", path, "").status
    }
}

fn provider_of_writers(gives_refresh_tokens: bool) -> Provider {
    let provider = Provider::start();
    provider.answers().claims = json!({ "groups": ["writers"] });
    provider.answers().gives_refresh_tokens = gives_refresh_tokens;
    provider
}

#[test]
fn with_a_refresh_token_members_stay_for_days_and_one_who_has_left_is_out_within_a_day() {
    let database = Postgres::start();
    for flags in [&[OPEN][..], &[OPEN, "--allow-sign-in=group:writers", "--database-url", &database.url()]] {
        let provider = provider_of_writers(true);
        let servers = [provider.server(flags), provider.server(flags)];
        let (server, other) = (&servers[0], &servers[usize::from(flags.len() > 1)]);
        let otter = server.sign_in_at_provider("");
        let (_, token) = server.token_of(&otter);
        let (_, path) = server.shared_with("group:writers", "edit");
        for day in 1..=3 {
            server.pass_hours(24);
            // All come at once, and the provider takes each refresh token only once.
            std::thread::scope(|scope| {
                for server in [server, other, server, other] {
                    scope.spawn(|| server.bearing(&token, "GET", &path, "").expect(200));
                    scope.spawn(|| server.by(&otter, "GET", &path, "").expect(200));
                }
            });
            assert_eq!(provider.answers().refreshes, day);
            eventually("the token's release", || server.count("refresh_tokens WHERE is_in_use = 1") == 0);
        }
        server.by(&otter, "POST", "/auth/sign-out", "").expect(204);
        server.pass_hours(24);
        server.bearing(&token, "GET", &path, "").expect(200);
        eventually("the token's release", || server.count("refresh_tokens WHERE is_in_use = 1") == 0);

        provider.answers().claims = json!({ "groups": [] });
        server.pass_hours(24);
        assert_eq!(other.bearing(&token, "GET", &path, "").status, if flags.len() > 1 { 401 } else { 403 });
    }
}

#[test]
fn a_refresh_token_is_in_no_file_in_the_clear_and_still_works_after_a_restore() {
    let provider = provider_of_writers(true);
    let server = provider.server(&["--allow-sign-in=group:writers"]);
    let otter = server.sign_in_at_provider("");
    let refresh_token = provider.answers().refresh_tokens[0].clone();
    let copy = server.restored_copy(&Vec::from_iter(server.flags.iter().map(String::as_str)));
    for written in [refresh_token.clone(), hex::encode(refresh_token)] {
        assert!(!is_on_disk(&server.data, &written) && !server.log().contains(&written));
    }
    copy.pass_hours(24);
    copy.by(&otter, "GET", "/api/me", "").expect(200);
}

#[test]
fn without_one_groups_lapse_but_their_own_grants_stay_and_signing_in_revives_their_tokens() {
    let provider = provider_of_writers(false);
    let server = provider.server(&[OPEN]);
    let otter = server.sign_in_at_provider("");
    assert!(server.log().contains("no refresh token"));
    let (_, token) = server.token_of(&otter);
    let (_, by_group) = server.shared_with("group:writers", "edit");
    let (own, by_name) = server.shared_with(&format!("person:{}", otter.id), "edit");
    let folder = server.new_folder();
    server.share(&format!("/api/folders/{}", folder.id), &folder.owner_key, "group:writers", "edit");
    let in_folder = format!("/api/docs/{}", server.add(&folder, "a", "").id);
    server.pass_hours(23);
    assert_eq!(server.status_for(&otter, &by_group), 200);

    server.pass_hours(1);
    for path in [&by_group, &in_folder, &format!("/api/folders/{}/docs", folder.id)] {
        assert!(
            server
                .bearing(&token, "GET", path, "")
                .refused(401, "sign_in")
                .contains("tokens for scripts work again")
        );
        assert_eq!(server.status_for(&otter, path), 401);
    }
    assert_eq!(server.status_for(&otter, &by_name), 200);
    assert_eq!(each(&server.by(&otter, "GET", "/api/me/library", "").json(), "id"), [own.id]);
    assert_eq!(server.by(&otter, "GET", "/api/me", "").json()["lapsed"], true);
    server.sign_in_at_provider("");
    server.bearing(&token, "GET", &by_group, "").expect(200);
}

#[test]
fn a_provider_that_fails_or_refuses_confirms_nothing_and_the_next_sign_in_mends_the_scripts() {
    let provider = provider_of_writers(true);
    let server = provider.server(&["--allow-sign-in=group:writers"]);
    let otter = server.sign_in_at_provider("");
    let (_, token) = server.token_of(&otter);
    let status_after_a_day = || {
        eventually("the token's release", || server.count("refresh_tokens WHERE is_in_use = 1") == 0);
        server.pass_hours(24);
        server.bearing(&token, "GET", "/api/me", "").status
    };
    provider.answers().error = Some("temporarily_unavailable");
    assert_eq!(status_after_a_day(), 401);
    provider.answers().error = None;
    assert_eq!(status_after_a_day(), 200);
    provider.answers().refresh_tokens.clear();
    assert_eq!(status_after_a_day(), 401);
    let again = server.sign_in_at_provider(&otter.cookie);
    assert_eq!(status_after_a_day(), 200);

    // A sign-in that is refused shuts their other sessions out at once, and those can still sign out.
    provider.answers().claims = json!({ "groups": [] });
    provider.answers().refresh_tokens.clear();
    server.try_sign_in("").refused(403, "not_allowed");
    assert_eq!(server.status_for(&again, "/api/me"), 401);
    server.by(&again, "POST", "/auth/sign-out", "").expect(204);
}

#[test]
fn an_open_socket_is_confirmed_by_itself_and_closed_once_it_is_not() {
    let provider = provider_of_writers(true);
    let server = provider.server(&[OPEN, "--oidc-confirm-within=10s"]);
    let otter = server.sign_in_at_provider("");
    let (doc, _) = server.shared_with("group:writers", "edit");
    let mut socket = Socket::greeted(&server, "docs", &doc.id, "", &otter.headers());
    socket.next("caught_up");
    eventually("a confirmation", || provider.answers().refreshes == 1);
    provider.answers().error = Some("invalid_grant");
    assert_eq!(socket.next("refused")["code"], "sign_in");
}
