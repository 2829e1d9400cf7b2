//! Carries requests to the provider. It follows no redirect.

use std::time::Duration;

use anyhow::{Result, ensure};
use oauth2::{HttpRequest, HttpResponse, SyncHttpClient};
use ureq::tls::TlsConfig;

const PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_ANSWER: u64 = 1 << 20;

pub struct Transport(ureq::Agent);

impl Transport {
    pub fn new(tls: TlsConfig) -> Transport {
        let config = ureq::Agent::config_builder()
            .tls_config(tls)
            .http_status_as_error(false)
            .max_redirects(0)
            // Sign-ins are far apart, and a connection that the provider has closed meanwhile would fail one.
            .max_idle_connections(0)
            .timeout_global(Some(PATIENCE));
        Transport(config.build().new_agent())
    }

    /// The body of an answer that is a success.
    pub(crate) fn get(&self, address: &str, bearer: Option<&str>) -> Result<Vec<u8>> {
        let mut request = oauth2::http::Request::get(address).header("accept", "application/json");
        if let Some(token) = bearer {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let answer = self.call(request.body(Vec::new())?)?;
        ensure!(answer.status().is_success(), "{address} answers {}", answer.status());
        Ok(answer.into_body())
    }
}

impl SyncHttpClient for Transport {
    type Error = ureq::Error;

    fn call(&self, request: HttpRequest) -> Result<HttpResponse, ureq::Error> {
        let answer = match request.body().is_empty() {
            true => self.0.run(request.map(drop)),
            false => self.0.run(request),
        };
        let (head, mut body) = answer?.into_parts();
        Ok(HttpResponse::from_parts(head, body.with_config().limit(LONGEST_ANSWER).read_to_vec()?))
    }
}
