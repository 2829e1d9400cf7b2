//! Carries requests to the provider. It follows no redirect.

use std::time::Duration;

use openidconnect::{HttpRequest, HttpResponse, SyncHttpClient};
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
