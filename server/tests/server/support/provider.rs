//! A stand-in for an OpenID Connect provider, on loopback, that answers with whatever claims a test gives it.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex, MutexGuard};

use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::people::{Person, SITE};
use super::{Reply, Server, text_of};

const GOOGLE: &str = "https://accounts.google.com";
const CLIENT_SECRET: &str = "the client's secret";

#[derive(Default)]
pub struct Answers {
    /// These go into the ID token, over the usual ones.
    pub claims: Value,
    /// With none, the endpoint fails.
    pub user_info: Option<Value>,
    pub gives_refresh_tokens: bool,
    pub signs_with_secret: bool,
    /// The error with which the token endpoint answers.
    pub error: Option<&'static str>,
    /// The refresh tokens that work. Each works once.
    pub refresh_tokens: Vec<String>,
    pub refreshes: usize,
}

struct Site {
    issuer: String,
    key: EncodingKey,
    answers: Mutex<Answers>,
    tls: Arc<rustls::ServerConfig>,
}

pub struct Provider {
    site: Arc<Site>,
    address: String,
    files: TempDir,
}

fn form(encoded: &str) -> HashMap<String, String> {
    url::form_urlencoded::parse(encoded.as_bytes()).into_owned().collect()
}

fn first_cookie(reply: &Reply) -> String {
    reply.header("set-cookie").split(';').next().unwrap().into()
}

impl Site {
    fn tokens(&self, asked: &HashMap<String, String>) -> (u16, Value) {
        let mut answers = self.answers.lock().unwrap();
        if let Some(error) = answers.error {
            return (400, json!({ "error": error, "error_description": "as the <test> wishes" }));
        }
        if let Some(used) = asked.get("refresh_token") {
            answers.refreshes += 1;
            let Some(index) = answers.refresh_tokens.iter().position(|token| token == used) else {
                // Real ones take that for theft.
                answers.refresh_tokens.clear();
                return (400, json!({ "error": "invalid_grant" }));
            };
            answers.refresh_tokens.remove(index);
        }
        // The test sends the nonce as the code.
        let mut claims = json!({ "iss": self.issuer, "aud": "pad", "sub": "one", "exp": 4e9 as u64, "iat": 1, "nonce": asked.get("code") });
        claims.as_object_mut().unwrap().extend(answers.claims.as_object().cloned().unwrap_or_default());
        let id_token = match answers.signs_with_secret {
            true => jsonwebtoken::encode(
                &Header::new(Algorithm::HS256),
                &claims,
                &EncodingKey::from_secret(CLIENT_SECRET.as_bytes()).unwrap(),
            ),
            false => jsonwebtoken::encode(&Header::new(Algorithm::ES256), &claims, &self.key),
        };
        let refresh_token = answers.gives_refresh_tokens.then(|| format!("refresh-{:x}", fastrand::u128(..)));
        answers.refresh_tokens.extend(refresh_token.clone());
        let id_token = id_token.unwrap();
        (
            200,
            json!({ "access_token": "a", "token_type": "Bearer", "id_token": id_token, "refresh_token": refresh_token }),
        )
    }

    fn answer(&self, path: &str, body: &str) -> (u16, Value) {
        let at = |path| format!("{}/{path}", self.issuer);
        match path {
            "/token" => self.tokens(&form(body)),
            "/keys" => (
                200,
                json!({ "keys": [{ "kty": "new" }, Jwk::from_encoding_key(&self.key, Algorithm::ES256).unwrap()] }),
            ),
            "/userinfo" => {
                self.answers.lock().unwrap().user_info.clone().map_or((500, json!({})), |info| (200, info))
            }
            _ => {
                let offline = (self.issuer != GOOGLE).then_some("offline_access");
                let scopes = Vec::from_iter(["openid", "email", "profile"].into_iter().chain(offline));
                let description = json!({
                    "issuer": self.issuer, "authorization_endpoint": at("authorize"), "token_endpoint": at("token"),
                    "userinfo_endpoint": at("userinfo"), "jwks_uri": at("keys"), "scopes_supported": scopes,
                    "response_types_supported": ["code"], "subject_types_supported": ["public"],
                    "id_token_signing_alg_values_supported": ["ES256", "HS256"],
                });
                (200, description)
            }
        }
    }

    /// Answers one request. Says whether that asks for a tunnel.
    fn serve(&self, stream: &mut (impl Read + Write)) -> std::io::Result<bool> {
        let mut reader = BufReader::new(&mut *stream);
        let head =
            Vec::from_iter(reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
        let Some((method, rest)) = head.first().and_then(|line| line.split_once(' ')) else {
            return Ok(false);
        };
        if method == "CONNECT" {
            return stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n").map(|()| true);
        }
        let length =
            head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
        let mut body = String::new();
        reader.take(length.unwrap_or(0)).read_to_string(&mut body)?;
        let (status, answer) = self.answer(rest.split(' ').next().unwrap(), &body);
        let answer = answer.to_string();
        let headers = format!(
            "content-type: application/json\r\nconnection: close\r\ncontent-length: {}",
            answer.len()
        );
        stream.write_all(format!("HTTP/1.1 {status} X\r\n{headers}\r\n\r\n{answer}").as_bytes())?;
        stream.flush().map(|()| false)
    }

    fn converse(&self, mut stream: TcpStream) -> std::io::Result<bool> {
        let session = rustls::ServerConnection::new(self.tls.clone()).unwrap();
        Ok(self.serve(&mut stream)? && self.serve(&mut rustls::StreamOwned::new(session, stream))?)
    }
}

impl Provider {
    pub fn start() -> Provider {
        Provider::named(None)
    }

    /// It is the server's proxy, and answers in Google's name, with a certificate that only that server trusts.
    pub fn as_google() -> Provider {
        Provider::named(Some(GOOGLE))
    }

    fn named(issuer: Option<&str>) -> Provider {
        let files = tempfile::tempdir().unwrap();
        let arguments = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out crt \
                         -addext subjectAltName=DNS:accounts.google.com -addext basicConstraints=CA:FALSE";
        assert!(
            Command::new("openssl")
                .args(arguments.split(' '))
                .current_dir(&files)
                .output()
                .unwrap()
                .status
                .success()
        );
        let key = PrivateKeyDer::from_pem_file(files.path().join("key")).unwrap();
        let certificate = CertificateDer::from_pem_file(files.path().join("crt")).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = format!("http://{}", listener.local_addr().unwrap());
        let tls = rustls::ServerConfig::builder_with_provider(nebulapad_system::tls::provider());
        let tls = tls.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let site = Arc::new(Site {
            issuer: issuer.unwrap_or(&address).into(),
            key: EncodingKey::from_ec_der(key.secret_der()),
            answers: Mutex::new(Answers { user_info: Some(json!({ "sub": "one" })), ..Answers::default() }),
            tls: Arc::new(tls.with_single_cert(vec![certificate], key).unwrap()),
        });
        let served = site.clone();
        std::thread::spawn(move || {
            listener.incoming().flatten().for_each(|stream| drop(served.converse(stream)))
        });
        Provider { site, address, files }
    }

    pub fn answers(&self) -> MutexGuard<'_, Answers> {
        self.site.answers.lock().unwrap()
    }

    pub fn server(&self, flags: &[&str]) -> Server {
        let client = ["--oidc-client-id", "pad", "--oidc-client-secret", CLIENT_SECRET, "--public-url", SITE];
        let mut server =
            Server::stopped(&[&["--oidc-issuer", &self.site.issuer], &client[..], flags].concat());
        if self.site.issuer == GOOGLE {
            server.variables = vec![
                ("ALL_PROXY".into(), self.address.clone()),
                ("NO_PROXY".into(), "nothing.invalid".into()),
                ("SSL_CERT_FILE".into(), text_of(&self.files.path().join("crt")).into()),
            ];
        }
        server.restart();
        server
    }
}

impl Server {
    /// The query that a browser is sent to the provider with, and its cookie meanwhile.
    pub fn begin_sign_in(&self) -> (HashMap<String, String>, String) {
        let begun = self.get("/auth/sign-in").expect(303);
        (form(begun.header("location").split_once('?').unwrap().1), first_cookie(&begun))
    }

    /// Comes back from the provider, in a browser that has these `cookies` already.
    pub fn try_sign_in(&self, cookies: &str) -> Reply {
        let (query, cookie) = self.begin_sign_in();
        let path = format!("/auth/callback?state={}&code={}", query["state"], query["nonce"]);
        self.send("GET", &path, &[("cookie", &format!("{cookie}; {cookies}"))], b"")
    }

    #[track_caller]
    pub fn sign_in_at_provider(&self, cookies: &str) -> Person {
        let cookie = first_cookie(&self.try_sign_in(cookies).expect(303));
        let me = self.send("GET", "/api/me", &[("cookie", &cookie)], b"").expect(200).json();
        let email = me["email"].as_str().unwrap_or_default().into();
        Person { id: me["id"].as_str().unwrap().into(), email, author: 0, cookie }
    }

    /// What `/api/me` says after a sign-in.
    #[track_caller]
    pub fn me(&self) -> Value {
        self.by(&self.sign_in_at_provider(""), "GET", "/api/me", "").json()
    }
}
