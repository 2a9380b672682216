//! What all requests share.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::body::Buffers;
use super::compute::Compute;
use super::footprint::Footprint;
use super::metrics::Metrics;
use super::settings::Settings;
use crate::budget::{Budget, Limits, Memory};

pub(super) struct Service {
    pub compute: Compute,
    pub deadline: Duration,
    limits: Arc<Limits>,
    pub footprint: Footprint,
    pub memory: Arc<Memory>,
    pub buffers: Buffers,
    pub metrics: Metrics,
    /// Set once the service has been told to stop.
    pub draining: AtomicBool,
}

impl Service {
    pub fn new(settings: &Settings) -> io::Result<Arc<Self>> {
        let deadline = Duration::from_millis(settings.deadline_ms);
        let (longest_wait, footprint) = (deadline / 3, Footprint::new(settings.max_memory_bytes));
        let (memory, mut limits) =
            (Arc::new(Memory::new(footprint.for_requests(), longest_wait)), Limits::from(&settings.limits));
        limits.max_body_bytes = limits.max_body_bytes.min(footprint.for_one_body());
        Ok(Arc::new(Self {
            compute: Compute::new(settings.threads, settings.queue as usize, longest_wait)?,
            deadline,
            buffers: Buffers::new(settings, &limits, &memory),
            limits: Arc::new(limits),
            footprint,
            memory,
            metrics: Metrics::new(),
            draining: AtomicBool::new(false),
        }))
    }

    pub fn budget(&self) -> Budget {
        Budget::sharing(Arc::clone(&self.limits), Arc::clone(&self.memory))
    }

    /// For work that gives up rather than take memory.
    pub fn trial_budget(&self) -> Budget {
        Budget::new(Arc::clone(&self.limits))
    }
}
