//! What all requests share.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::body::Buffers;
use super::compute::Compute;
use super::metrics::Metrics;
use super::settings::Settings;
use crate::budget::{Budget, Limits};

pub(super) struct Service {
    pub compute: Compute,
    limits: Arc<Limits>,
    pub buffers: Buffers,
    pub metrics: Metrics,
    /// Set once the service has been told to stop.
    pub draining: AtomicBool,
}

impl Service {
    pub fn new(settings: &Settings) -> io::Result<Arc<Self>> {
        let deadline = Duration::from_millis(settings.deadline_ms);
        Ok(Arc::new(Self {
            compute: Compute::new(settings.threads, settings.queue as usize, deadline)?,
            limits: Arc::new(Limits::from(&settings.limits)),
            buffers: Buffers::new(settings),
            metrics: Metrics::new(),
            draining: AtomicBool::new(false),
        }))
    }

    pub fn budget(&self) -> Budget {
        Budget::new(Arc::clone(&self.limits))
    }
}
