//! TLS towards PostgreSQL. psql is the yardstick.

use std::fs;

use crate::support::postgres::Postgres;
use crate::support::{Server, nebulapad};

/// A database with our tables, and the certificates that PostgreSQL's manual has people make.
struct Site(Postgres);

impl Site {
    fn new() -> Site {
        let site = Site(Postgres::start());
        drop(site.0.server(&[]));
        site.write("authority", "basicConstraints=critical,CA:TRUE");
        site.write(
            "limited",
            "basicConstraints=critical,CA:TRUE\nnameConstraints=critical,permitted;DNS:.team.example",
        );
        site.write("plain", "basicConstraints=CA:FALSE");
        site.write("named", "subjectAltName=DNS:localhost");
        site.write("misnamed", "subjectAltName=DNS:db.example");
        for root in ["root", "stranger"] {
            site.self_sign(root, "root", "");
        }
        site
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.folder.path().join(name), text).unwrap();
    }

    fn shell(&self, line: &str) {
        assert!(self.0.run("sh", &["-ec", line]), "{line}");
    }

    fn self_sign(&self, name: &str, common_name: &str, options: &str) {
        self.shell(&format!(
            "openssl req -new -x509 -nodes -subj /CN={common_name} -keyout {name}.key -out {name}.crt {options}"
        ));
    }

    /// Without `-extfile`, OpenSSL before 3.2 makes a certificate of version 1.
    fn issue(&self, name: &str, common_name: &str, issuer: &str, options: &str) {
        self.shell(&format!(
            "openssl req -new -nodes -subj /CN={common_name} -keyout {name}.key -out {name}.csr; \
             openssl x509 -req -in {name}.csr -CA {issuer}.crt -CAkey {issuer}.key -out {name}.crt {options}; \
             cat {issuer}.crt >> {name}.crt"
        ));
    }

    fn serve(&self, certificate: &str, rule: &str, options: &str) {
        self.0.stop();
        self.write("data/pg_hba.conf", rule);
        let files = format!("-c ssl_cert_file=../{certificate}.crt -c ssl_key_file=../{certificate}.key");
        assert!(self.0.launch(&format!("-c ssl=on -c ssl_ca_file=../root.crt {files} {options}")));
    }

    /// What we say, if we do not connect. It must agree with psql.
    #[track_caller]
    fn refusal(&self, host: &str, query: &str) -> Option<String> {
        let url = format!("postgres://test@{host}:{}/postgres?{query}", self.0.port);
        let mut psql = self.0.command("psql");
        let psql =
            psql.args(["-w", "-c", "SELECT", &url]).env("HOME", self.0.folder.path()).output().unwrap();
        let ours = self.list(&url);
        let theirs = String::from_utf8_lossy(&psql.stderr);
        assert_eq!(ours.is_none(), psql.status.success(), "{url}: we say {ours:?}, and psql {theirs}");
        ours
    }

    fn list(&self, url: &str) -> Option<String> {
        let mut ours = nebulapad();
        let ours = ours.args(["list", "--database-url", url]).current_dir(&self.0.folder);
        let ours = ours.env("HOME", self.0.folder.path()).output().unwrap();
        (!ours.status.success()).then(|| String::from_utf8(ours.stderr).unwrap())
    }
}

const ONLY_TLS: &str = "hostssl all all 127.0.0.1/32 trust";

#[test]
fn the_servers_certificate_is_judged_as_psql_judges_it() {
    let site = Site::new();
    assert!(site.refusal("127.0.0.1", "sslmode=require").unwrap().contains("TLS"));
    site.self_sign("selfsigned", "unused", "-addext subjectAltName=DNS:localhost");
    site.shell("openssl x509 -in selfsigned.crt -signkey selfsigned.key -days -1 -out lapsed.crt; cp selfsigned.key lapsed.key");
    site.issue("middle", "middle", "root", "-extfile authority");
    site.issue("direct", "unused", "root", "-extfile named");
    site.issue("deep", "unused", "middle", "-extfile named");
    site.issue("misnamed", "localhost", "root", "-extfile misnamed");
    site.issue("expired", "unused", "root", "-extfile named -days -1");
    site.issue("plain", "plain", "root", "-extfile plain");
    site.issue("forged", "unused", "plain", "-extfile named");
    site.issue("old", "localhost", "root", "");
    site.issue("forgedold", "unused", "old", "-extfile named");
    site.issue("limited", "limited", "root", "-extfile limited");
    site.issue("outside", "unused", "limited", "-extfile named");
    for (certificate, root, is_trusted, is_named, options) in [
        ("selfsigned", "selfsigned", true, true, ""),
        ("lapsed", "lapsed", false, true, ""),
        ("direct", "root", true, true, "-c ssl_max_protocol_version=TLSv1.2"),
        ("deep", "root", true, true, ""),
        ("misnamed", "root", true, false, ""),
        ("expired", "root", false, true, ""),
        ("forged", "root", false, true, ""),
        ("forgedold", "root", false, true, ""),
        ("outside", "root", false, true, ""),
    ] {
        site.serve(certificate, ONLY_TLS, options);
        let connects = |host, mode: &str, root: &str| {
            site.refusal(host, &format!("sslmode={mode}&sslrootcert={root}.crt")).is_none()
        };
        for mode in ["allow", "prefer", "require"] {
            assert_eq!(site.refusal("127.0.0.1", &format!("sslmode={mode}")), None, "{certificate}");
        }
        assert_eq!(connects("127.0.0.1", "require", root), is_trusted, "{certificate}");
        assert_eq!(connects("127.0.0.1", "verify-ca", root), is_trusted, "{certificate}");
        assert_eq!(connects("localhost", "verify-full", root), is_trusted && is_named, "{certificate}");
        assert!(
            !connects("127.0.0.1", "verify-full", root) && !connects("localhost", "verify-ca", "stranger")
        );
    }

    site.write("addressed", "subjectAltName=IP:127.0.0.1");
    site.issue("addressed", "unused", "root", "-extfile addressed");
    site.serve("addressed", ONLY_TLS, "");
    assert_eq!(site.refusal("127.0.0.1", ""), None);
    assert!(site.refusal("127.0.0.1", "sslmode=disable").is_some());
    let refusal = site.refusal("127.0.0.1", "sslmode=verify-full&sslrootcert=stranger.crt");
    assert!(refusal.unwrap().contains("certificate"));
    let refusal = site.refusal("localhost", "sslmode=verify-full&sslrootcert=root.crt").unwrap();
    assert!(refusal.contains("only valid for") && refusal.contains("127.0.0.1"), "{refusal}");
    let url = format!(
        "{}?sslmode=verify-full&sslrootcert={}/root.crt",
        site.0.url(),
        site.0.folder.path().display()
    );
    let server = Server::start(&["--database-url", &url]);
    assert_eq!(server.text(&server.create("over TLS")), "over TLS");

    site.serve("old", "hostnossl all all 127.0.0.1/32 trust", "");
    assert_eq!(site.refusal("127.0.0.1", "sslmode=prefer"), None);
    assert!(site.refusal("127.0.0.1", "sslmode=require").is_some());
}

#[test]
fn a_certificate_that_only_libpq_can_check_still_encrypts_and_is_refused_with_the_remedy() {
    let site = Site::new();
    site.self_sign("selfsigned", "localhost", "");
    site.issue("unnamed", "localhost", "root", "-extfile plain");
    site.issue("old", "localhost", "root", "");
    let ours =
        |query: String| site.list(&format!("postgres://test@localhost:{}/postgres?{query}", site.0.port));
    // OpenSSL 3.2 and later makes version 3 even without extensions.
    let is_version_1 = site.0.run("sh", &["-c", "openssl x509 -in old.crt -text | grep -q 'Version: 1'"]);
    let old = if is_version_1 { "X.509 version 1" } else { "no subjectAltName" };
    for (certificate, root, fault, options) in [
        ("selfsigned", "selfsigned", "no subjectAltName", ""),
        ("unnamed", "root", "no subjectAltName", ""),
        ("old", "root", old, ""),
        ("old", "root", old, "-c ssl_max_protocol_version=TLSv1.2"),
    ] {
        site.serve(certificate, ONLY_TLS, options);
        for mode in ["allow", "prefer", "require"] {
            assert_eq!(site.refusal("localhost", &format!("sslmode={mode}")), None, "{certificate}");
        }
        let refusal = ours(format!("sslmode=verify-full&sslrootcert={root}.crt")).unwrap();
        assert!(refusal.contains(fault) && refusal.contains("subjectAltName=DNS:localhost"), "{refusal}");
        let by_address = site.list(&format!("{}?sslmode=verify-full&sslrootcert={root}.crt", site.0.url()));
        assert!(by_address.unwrap().contains("subjectAltName=IP:127.0.0.1"));
        let by_issuer = ours(format!("sslmode=verify-ca&sslrootcert={root}.crt"));
        assert_eq!(by_issuer.is_some(), fault.contains("version 1"), "{by_issuer:?}");
    }
}

#[test]
fn a_client_certificate_logs_in_and_what_is_not_supported_is_named() {
    let site = Site::new();
    site.issue("server", "localhost", "root", "-extfile named");
    site.issue("client", "test", "root", "");
    site.serve("server", "hostssl all all 127.0.0.1/32 cert", "");
    assert_eq!(site.refusal("localhost", "sslcert=client.crt&sslkey=client.key"), None);
    assert!(site.refusal("localhost", "sslmode=require").unwrap().contains("certificate"));

    site.shell("openssl pkey -in client.key -aes128 -passout pass:secret -out locked.key");
    for (query, says) in [
        ("sslcert=client.crt&sslkey=locked.key", "passphrase"),
        ("sslcert=client.crt", "sslkey"),
        ("sslcert=absent.crt&sslkey=client.key", "absent.crt"),
        ("sslcrl=revoked.crl", "sslcrl"),
        ("gssencmode=require", "gssencmode"),
    ] {
        let error = site.list(&format!("{}?{query}", site.0.url())).unwrap();
        assert!(error.contains(says), "{error}");
    }

    site.shell("mkdir .postgresql; cp root.crt .postgresql; for x in crt key; do cp client.$x .postgresql/postgresql.$x; done");
    assert_eq!(site.refusal("localhost", "sslmode=verify-full"), None);
    site.shell("cp stranger.crt .postgresql/root.crt");
    assert!(site.refusal("localhost", "sslmode=require").is_some());
}
