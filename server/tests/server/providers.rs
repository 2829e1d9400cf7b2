//! Signing in through stand-ins that answer as the common providers are documented to.

use serde_json::{Value, json};

use crate::support::provider::Provider;

fn verified(more: Value) -> Value {
    let mut claims = json!({ "email": "Otter@example.org", "email_verified": true });
    claims.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    claims
}

#[test]
fn zitadels_second_audience_passes_only_if_the_token_was_issued_to_us() {
    let provider = Provider::start();
    let server = provider.server(&["--oidc-groups-claim", "urn:zitadel:iam:org:project:roles"]);
    let roles = json!({ "writers": { "201": "example.org" } });
    provider.answers().claims = json!({ "aud": ["pad", "201"], "azp": "pad" });
    provider.answers().user_info =
        Some(verified(json!({ "sub": "one", "urn:zitadel:iam:org:project:roles": roles })));
    assert_eq!(server.me()["groups"], json!(["writers"]));
    for claims in [
        json!({ "aud": ["pad", "201"] }),
        json!({ "aud": ["pad", "201"], "azp": "201" }),
        json!({ "aud": ["201"], "azp": "pad" }),
        json!({ "exp": "soon" }),
        json!({ "nonce": null }),
        json!({ "sub": "another than the userinfo's" }),
    ] {
        provider.answers().claims = claims;
        assert!(server.try_sign_in("").refused(400, "sign_in_failed").contains("could not be verified"));
    }
}

#[test]
fn an_address_counts_if_it_is_verified_or_trusted_and_otherwise_both_sides_are_told() {
    let provider = Provider::start();
    let restricted = provider.server(&["--allow-sign-in", "@example.org"]);
    let trusting = provider.server(&["--allow-sign-in", "@example.org", "--oidc-trust-email"]);
    let open = provider.server(&[]);
    for proof in [json!(true), json!("1")] {
        provider.answers().claims = json!({ "email": "otter@example.org", "xms_edov": proof });
        assert_eq!(restricted.me()["email"], "otter@example.org");
    }
    // As Entra, and as Authentik and Pocket ID.
    for claims in [json!({ "email": "otter@example.org" }), verified(json!({ "email_verified": false }))] {
        provider.answers().claims = claims;
        assert!(
            restricted.try_sign_in("").refused(403, "not_allowed").contains("has not verified your e-mail")
        );
        assert_eq!(trusting.me()["email"], "otter@example.org");
        let me = open.me();
        assert!(me["email"].is_null() && me["warning"].as_str().unwrap().contains("has not verified"));
    }
    for server in [&restricted, &open] {
        assert!(server.log().contains("--oidc-trust-email") && !server.log().contains("otter@"));
    }
    provider.answers().claims = verified(json!({}));
    assert!(open.me()["warning"].is_null());
}

#[test]
fn with_google_a_domain_admits_only_the_accounts_that_it_manages() {
    let provider = Provider::as_google();
    let server = provider.server(&["--allow-sign-in", "@example.org,@gmail.com,guest@example.org"]);
    for hosted in [Value::Null, json!("other.example")] {
        provider.answers().claims = verified(json!({ "hd": hosted }));
        assert!(server.try_sign_in("").refused(403, "not_allowed").contains("private Google account"));
    }
    for claims in [
        json!({ "hd": "example.org" }),
        json!({ "email": "a@gmail.com" }),
        json!({ "email": "guest@example.org" }),
    ] {
        provider.answers().claims = verified(claims);
        server.try_sign_in("").expect(303);
    }
    let (query, _) = server.begin_sign_in();
    assert_eq!([&query["access_type"], &query["scope"]], ["offline", "openid email profile"]);
}

#[test]
fn the_providers_own_error_reaches_the_person_and_the_log() {
    let provider = Provider::start();
    let server = provider.server(&[]);
    let (query, cookie) = server.begin_sign_in();
    assert_eq!(query["scope"], "openid email profile offline_access");
    let error = "error=invalid_scope&error_description=no+%3Cb%3Egroups";
    let back = |state: &str, accept| {
        let headers = [("cookie", cookie.as_str()), ("accept", accept)];
        server.send("GET", &format!("/auth/callback?state={state}&{error}"), &headers, b"")
    };
    assert!(
        back(&query["state"], "*/*").refused(400, "sign_in_failed").contains("invalid_scope: no <b>groups")
    );
    assert!(back(&query["state"], "text/html").body.contains("no &lt;b>groups"));
    // Otherwise any link could put its words on our page.
    assert!(!back("another", "text/html").body.contains("invalid_scope"));
    provider.answers().error = Some("invalid_client");
    assert!(server.try_sign_in("").refused(400, "sign_in_failed").contains("invalid_client"));
    assert!(server.log().contains("invalid_scope") && server.log().contains("invalid_client"));
    assert_eq!(
        provider.server(&["--oidc-scopes", "email,groups"]).begin_sign_in().0["scope"],
        "openid email groups"
    );
}

#[test]
fn a_failing_userinfo_or_an_odd_claim_is_no_obstacle_beside_a_whole_token() {
    let provider = Provider::start();
    let server = provider.server(&[]);
    let odd =
        json!({ "address": [], "updated_at": "", "locale": 7, "name": ["x"], "groups": ["a"], "sub": "one" });
    provider.answers().claims = verified(odd.clone());
    provider.answers().user_info = Some(odd);
    assert_eq!(server.me()["name"], "otter@example.org");
    provider.answers().user_info = None;
    provider.answers().signs_with_secret = true;
    let me = server.me();
    assert_eq!((&me["groups"], &me["warning"]), (&json!(["a"]), &Value::Null));
    provider.answers().claims = verified(json!({}));
    assert!(server.me()["warning"].as_str().unwrap().contains("did not answer"));
    provider.answers().claims = json!({});
    server.try_sign_in("").refused(400, "sign_in_failed");
}

#[test]
fn groups_are_found_where_they_are_nested_and_never_go_missing_in_silence() {
    let provider = Provider::start();
    for (claim, claims) in [
        ("realm_access.roles", json!({ "realm_access": { "roles": ["a"] } })),
        (
            "resource_access.pad.example.roles",
            json!({ "resource_access": { "pad.example": { "roles": ["a"] } } }),
        ),
        ("https://example.org/groups", json!({ "https://example.org/groups": "a" })),
    ] {
        provider.answers().claims = claims;
        assert_eq!(provider.server(&["--oidc-groups-claim", claim]).me()["groups"], json!(["a"]));
    }
    let server = provider.server(&["--allow-sign-in", "group:a"]);
    for (claims, to_person, to_operator) in [
        (json!({ "_claim_names": { "groups": "src1" } }), "more groups than", "overage"),
        (json!({ "groups": { "roles": ["a"] } }), "cannot read your groups", "not a list of names"),
        (json!({ "realm_access": { "roles": ["a"] } }), "Ask the operator", "no such groups claim"),
    ] {
        provider.answers().claims = verified(claims);
        assert!(server.try_sign_in("").refused(403, "not_allowed").contains(to_person));
        assert!(server.log().contains(to_operator));
    }
}
