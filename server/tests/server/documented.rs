//! The commands, flags, greetings and metrics that the user docs show, and that programs rely on.
//! `access_table/answers.rs` has the routes. To change a line here is a break, which CHANGELOG.md must list.

use serde_json::{Value, json};

use crate::support::folders::Socket;
use crate::support::{Server, run};

/// Each command, with its arguments and flags.
const COMMANDS: [(&str, &str); 17] = [
    ("serve", "--listen --data --database-url"),
    (
        "sync",
        "[LINK] <PATH> --once --refill --charset NEBULAPAD_CHARSET --name NEBULAPAD_NAME --token NEBULAPAD_TOKEN",
    ),
    ("editor", ""),
    ("health", "--listen NEBULAPAD_LISTEN"),
    ("backup", "<FILE> --data --database-url"),
    ("restore", "<FILE> --replace --data --database-url"),
    ("verify", "--data --database-url"),
    ("list", "--data NEBULAPAD_DATA nebulapad-data --database-url NEBULAPAD_DATABASE_URL"),
    ("folders", "--data --database-url"),
    ("export", "<FOLDER> --data --database-url"),
    ("delete", "<ID> --data --database-url"),
    ("keys", "<ID> --data --database-url"),
    ("migrate", "--data --database-url"),
    ("people list", "--data --database-url"),
    ("people remove", "<PERSON> --data --database-url"),
    ("people readmit", "<PERSON> --data --database-url"),
    ("people hand-over", "<FROM> <TO> --end-links --data --database-url"),
];

/// The flags of `serve` that have a default, with that default.
const DEFAULTS: [(&str, &str); 23] = [
    ("listen", "127.0.0.1:8080"),
    ("data", "nebulapad-data"),
    ("base-path", "/"),
    ("log-format", "text"),
    ("log-level", "info"),
    ("oidc-confirm-within", "1d"),
    ("oidc-groups-claim", "groups"),
    ("session-lifetime", "30d"),
    ("max-document-size", "16MiB"),
    ("max-attachment-size", "25MiB"),
    ("max-document-attachments", "1GiB"),
    ("max-message-size", "1MiB"),
    ("max-backlog-size", "4MiB"),
    ("max-connections", "50000"),
    ("max-connections-per-address", "5000"),
    ("max-uploads", "256"),
    ("max-uploads-per-address", "64"),
    ("max-creation-rate", "2000"),
    ("max-edit-rate", "30000"),
    ("flatten-interval", "10s"),
    ("flatten-runs", "2000"),
    ("flatten-quiet", "60s"),
    ("unload-after", "90s"),
];

/// Its other flags, each with a value to try.
const SAMPLES: [(&str, &str); 13] = [
    ("create-token", "a-token-of-some-length"),
    ("trusted-proxy", "127.0.0.1,127.0.0.0/8"),
    ("history-retention", "90d"),
    ("max-storage", "1GiB"),
    ("lease", "10s"),
    ("oidc-issuer", "http://127.0.0.1:9"),
    ("oidc-client-id", "pad"),
    ("oidc-client-secret", "secret"),
    ("public-url", "http://pad.test"),
    ("allow-sign-in", "@example.org,group:writers"),
    ("require-sign-in", "create"),
    ("oidc-scopes", "email,groups"),
    ("min-free-disk", "1GiB"),
];

/// A command's help, on one line.
fn help_of(command: &str) -> String {
    let arguments = Vec::from_iter(command.split(' ').chain(["--help"]));
    Vec::from_iter(run(&arguments).unwrap().split_whitespace()).join(" ")
}

fn variable_of(flag: &str) -> String {
    format!("NEBULAPAD_{}", flag.to_uppercase().replace('-', "_"))
}

#[test]
fn every_command_has_its_arguments_and_flags() {
    for (command, words) in COMMANDS {
        let help = help_of(command);
        for word in words.split_whitespace() {
            assert!(help.contains(word), "{command} lacks {word}");
        }
    }
    assert!(run(&["--version"]).unwrap().starts_with("nebulapad "));
}

#[test]
fn the_servers_flags_have_their_defaults() {
    let help = help_of("serve");
    for (flag, default) in DEFAULTS {
        let (_, after) = help.split_once(&format!("[env: {}=", variable_of(flag))).expect(flag);
        let (_, after) = after.split_once("] ").unwrap();
        assert!(after.starts_with(&format!("[default: {default}]")), "--{flag}");
    }
}

#[test]
fn the_server_starts_with_all_its_flags_or_with_all_its_variables() {
    let mut by_flags = Server::stopped(&["--allow-remote-images", "--oidc-trust-email"]);
    let mut by_variables = Server::stopped(&[]);
    for switch in ["allow-remote-images", "oidc-trust-email"] {
        by_variables.variables.push((variable_of(switch), "true".into()));
    }
    // The test's server sets the first two itself.
    for (flag, value) in DEFAULTS[2..].iter().chain(&SAMPLES) {
        by_flags.flags.push(format!("--{flag}={value}"));
        by_variables.variables.push((variable_of(flag), value.to_string()));
    }
    for mut server in [by_flags, by_variables] {
        server.restart();
        // These answers show that the settings were read, and not merely tolerated.
        server.send("POST", "/api/docs", &[], b"").expect(401);
        assert!(server.get("/").header("content-security-policy").contains("https:"));
        server.get("/auth/callback").refused(400, "sign_in_failed");
    }
}

#[test]
fn a_documents_socket_greets_each_key_as_the_protocol_says() {
    let server = Server::start(&[]);
    let doc = server.send("POST", "/api/docs", &[], b"text").links();
    let path = format!("/api/docs/{}/socket", doc.id);
    server.get(&path).refused(426, "not_a_socket");
    for (key, role) in doc.keys().into_iter().zip(["view", "view", "edit", "owner"]) {
        for capabilities in [None, Some(Value::Null), Some(json!([])), Some(json!(["later", "review"]))] {
            let mut hello = json!({ "type": "hello", "protocol": 1, "key": key });
            let mut expected = json!({
                "type": "welcome",
                "role": role,
                "edit_key": (role != "view").then_some(&doc.edit_key),
                "view_key": doc.view_key,
                "max_document_bytes": 16 << 20,
                "capabilities": ["ignored", "review"],
            });
            if let Some(capabilities) = capabilities {
                if capabilities[1] == "review" && key != doc.view_key {
                    expected["comment_key"] = json!(doc.comment_key);
                }
                hello["capabilities"] = capabilities;
            }
            let mut socket = Socket::open(&server, &path, &[]).unwrap();
            socket.say(hello);
            let mut welcome = socket.until(|_| true);
            assert!(welcome.as_object_mut().unwrap().remove("participant").unwrap().is_u64());
            assert_eq!(welcome, expected);
            assert_eq!(socket.until(|_| true), json!({ "binary": 4 }));
            assert_eq!(socket.until(|_| true), json!({ "type": "trouble", "message": null }));
            assert_eq!(socket.until(|_| true), json!({ "type": "caught_up" }));
            assert_eq!(socket.until(|_| true)["type"], "roster");
        }
    }
    let mut socket = Socket::open(&server, &path, &[]).unwrap();
    socket.say(json!({ "type": "hello", "protocol": 2, "key": doc.edit_key }));
    assert_eq!(socket.next("refused")["code"], "protocol");
}

#[test]
fn the_metrics_keep_their_names() {
    let server = Server::start(&[]);
    let doc = server.create("text");
    Socket::greeted(&server, "docs", &doc.id, "a wrong key", &[]).next("refused");
    let names = "connections open_documents operations_total flattens_total aborted_flattens_total \
                 write_failures_total commit_seconds_sum refusals_total http_responses_total";
    let metrics = server.get("/metrics").expect(200);
    assert!(metrics.header("content-type").starts_with("application/openmetrics-text"));
    for name in names.split_whitespace() {
        assert!(metrics.body.contains(&format!("\nnebulapad_{name}")), "{name}");
    }
}
