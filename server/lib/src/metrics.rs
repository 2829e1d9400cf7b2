//! The Prometheus metrics.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

pub struct Metrics {
    registry: Registry,
    pub connections: Gauge,
    pub open_documents: Gauge,
    pub upload_room_bytes: Gauge,
    pub uploads_stopped: Gauge,
    pub operations: Counter,
    pub flattens: Counter,
    pub aborted_flattens: Counter,
    pub write_failures: Counter,
    pub commit_seconds: Histogram,
    pub refusals: Family<[(&'static str, &'static str); 1], Counter>,
    pub responses: Family<[(&'static str, u16); 1], Counter>,
}

impl Metrics {
    pub fn new() -> Metrics {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("nebulapad");
        let to = &mut registry;
        let commit_seconds = Histogram::new(exponential_buckets(0.0005, 2.0, 14));
        Metrics {
            connections: add(to, "connections", "Open WebSockets", Gauge::default()),
            open_documents: add(to, "open_documents", "Documents in memory", Gauge::default()),
            upload_room_bytes: add(
                to,
                "upload_room_bytes",
                "What the disk has left for files",
                Gauge::default(),
            ),
            uploads_stopped: add(
                to,
                "uploads_stopped",
                "1 while the disk has no room for files",
                Gauge::default(),
            ),
            operations: add(to, "operations", "Operations taken from browsers", Counter::default()),
            flattens: add(to, "flattens", "Flattens that this server committed", Counter::default()),
            aborted_flattens: add(
                to,
                "aborted_flattens",
                "Flattens that lost their vote",
                Counter::default(),
            ),
            write_failures: add(to, "write_failures", "Appends that the store failed", Counter::default()),
            commit_seconds: add(to, "commit_seconds", "The time to make an entry durable", commit_seconds),
            refusals: add(to, "refusals", "WebSockets ended with a reason", Family::default()),
            responses: add(to, "http_responses", "HTTP responses", Family::default()),
            registry,
        }
    }

    pub fn render(&self) -> String {
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &self.registry)
            .expect("a string takes any write");
        text
    }
}
