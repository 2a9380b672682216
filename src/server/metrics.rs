//! Prometheus metrics. A route is labelled by its template, so callers cannot add series.

use std::time::Duration;

use prometheus_client::encoding::{EncodeLabelSet, text};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use super::body::Buffers;
use super::compute::Compute;
use super::footprint::resident_bytes;
use crate::api::problem::status_and_name;
use crate::api::{Code, Lane, routes};

pub(super) const MEDIA_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const BUCKETS: [f64; 13] = [0.0001, 0.00025, 0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 30.0, 60.0];

type Labels<const N: usize> = [(&'static str, &'static str); N];

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct Outcome {
    route: &'static str,
    status: u16,
}

pub(super) struct Metrics {
    registry: Registry,
    requests: Family<Outcome, Counter>,
    latency: Family<Labels<1>, Histogram>,
    rejections: Family<Labels<2>, Counter>,
    cancellations: Family<Labels<2>, Counter>,
    depth: Family<Labels<1>, Gauge>,
    buffered: Gauge,
    memory: Family<Labels<1>, Gauge>,
}

impl Metrics {
    pub fn new() -> Self {
        let mut metrics = Self {
            registry: Registry::with_prefix("lundberg"),
            requests: Family::default(),
            latency: Family::new_with_constructor(|| Histogram::new(BUCKETS)),
            rejections: Family::default(),
            cancellations: Family::default(),
            depth: Family::default(),
            buffered: Gauge::default(),
            memory: Family::default(),
        };
        let Self { registry, requests, latency, rejections, cancellations, depth, buffered, memory } = &mut metrics;
        registry.register("requests", "Requests answered", requests.clone());
        registry.register("request_duration_seconds", "Time from a request's head to its reply's", latency.clone());
        registry.register("rejections", "Requests refused for load, size or want of a key", rejections.clone());
        registry.register("cancellations", "Calculations stopped by the deadline or a caller", cancellations.clone());
        registry.register("queue_depth", "Calculations waiting or running", depth.clone());
        registry.register("buffered_bytes", "Large requests and replies held in memory", buffered.clone());
        registry.register(
            "memory_bytes",
            "What is resident, what calculations have reserved, and the limit",
            memory.clone(),
        );
        // An alert needs a series to exist before its first event.
        for route in routes::all().map(|route| route.path) {
            drop(rejections.get_or_create(&[("route", route), ("reason", "overloaded")]));
            drop(cancellations.get_or_create(&[("route", route), ("reason", "deadline")]));
        }
        metrics
    }

    pub fn answered(&self, route: &'static str, status: u16, code: Option<Code>, took: Duration) {
        self.requests.get_or_create(&Outcome { route, status }).inc();
        self.latency.get_or_create(&[("route", route)]).observe(took.as_secs_f64());
        if let Some(code @ (Code::Overloaded | Code::Unauthorized | Code::BodyTooLarge | Code::LimitExceeded)) = code {
            self.rejections.get_or_create(&[("route", route), ("reason", status_and_name(code).1)]).inc();
        }
    }

    pub fn cancelled(&self, route: &'static str, reason: &'static str) {
        self.cancellations.get_or_create(&[("route", route), ("reason", reason)]).inc();
    }

    pub fn exposition(
        &self,
        compute: &Compute,
        buffers: &Buffers,
        [reserved, limit]: [usize; 2],
    ) -> Result<String, std::fmt::Error> {
        let Self { registry, depth, buffered, memory, .. } = self;
        for (name, lane) in [("quick", Lane::Quick), ("heavy", Lane::Heavy)] {
            depth.get_or_create(&[("lane", name)]).set(compute.depth(lane) as i64);
        }
        buffered.set(buffers.held() as i64);
        for (kind, bytes) in [("resident", resident_bytes().unwrap_or(0)), ("reserved", reserved), ("limit", limit)] {
            memory.get_or_create(&[("kind", kind)]).set(i64::try_from(bytes).unwrap_or(i64::MAX));
        }
        let mut page = String::new();
        text::encode(&mut page, registry).map(|()| page)
    }
}
