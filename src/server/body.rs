//! Receives a request's body, within limits on its size, its pace and the memory of all bodies together.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};

use super::settings::Settings;
use crate::api::{Code, Failure, Result, check_size};
use crate::budget::Limits;

/// A body up to this size is not counted, so that uploads never crowd out ordinary requests.
const UNCOUNTED_BYTES: usize = 64 << 10;
/// The slowest that a body may arrive, in bytes a second.
const SLOWEST_PACE: f64 = 16_384.0;

/// The memory for large bodies, coming and going.
#[derive(Clone)]
pub(super) struct Buffers {
    held: Arc<AtomicUsize>,
    most: usize,
    limits: Limits,
    patience: Duration,
}

/// Bytes that count against [`Buffers`] until they are dropped.
struct Held {
    bytes: Vec<u8>,
    counted: usize,
    held: Arc<AtomicUsize>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.held.fetch_sub(self.counted, Ordering::Relaxed);
    }
}

impl Buffers {
    pub fn new(settings: &Settings) -> Self {
        let limits = Limits::from(&settings.limits);
        Self {
            held: Arc::default(),
            most: settings.max_buffered_bytes.max(limits.max_body_bytes.saturating_mul(2)),
            limits,
            patience: Duration::from_millis(settings.client_timeout_ms),
        }
    }

    pub fn held(&self) -> usize {
        self.held.load(Ordering::Relaxed)
    }

    /// A reply, which counts until its last byte has been sent.
    pub fn hold(&self, bytes: Vec<u8>) -> Result<Bytes> {
        if bytes.len() <= UNCOUNTED_BYTES {
            return Ok(bytes.into());
        }
        let mut reply = Held { bytes, counted: 0, held: Arc::clone(&self.held) };
        self.count(&mut reply).map(|()| Bytes::from_owner(reply))
    }

    /// Bytes count as they arrive, so that a caller cannot reserve memory by promising them.
    pub async fn receive(&self, mut body: Body) -> Result<Bytes> {
        let promised = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
        check_size(promised, &self.limits)?;
        if promised > UNCOUNTED_BYTES && promised > self.most.saturating_sub(self.held()) {
            return Err(full());
        }
        let mut received = Held { bytes: Vec::new(), counted: 0, held: Arc::clone(&self.held) };
        let start = Instant::now();
        while !body.is_end_stream() {
            let paced = start + Duration::from_secs_f64(received.bytes.len() as f64 / SLOWEST_PACE);
            let next = timeout_at(paced.min(Instant::now()) + self.patience, body.frame()).await;
            let Some(frame) = next.map_err(|_| broken("arrived too slowly"))? else { break };
            let Ok(chunk) = frame.map_err(|_| broken("broke off"))?.into_data() else { continue };
            check_size(received.bytes.len() + chunk.len(), &self.limits)?;
            if received.counted > 0 {
                // Growing by steps would leave copies with the allocator. Pages cost nothing until they are
                // written, and if the address space is refused, the body grows by steps after all.
                received.bytes.try_reserve_exact(promised.saturating_sub(received.bytes.len())).ok();
            }
            received.bytes.extend_from_slice(&chunk);
            self.count(&mut received)?;
        }
        Ok(Bytes::from_owner(received))
    }

    fn count(&self, body: &mut Held) -> Result<()> {
        if body.bytes.len() <= UNCOUNTED_BYTES {
            return Ok(());
        }
        let more = body.bytes.len() - body.counted;
        body.counted += more;
        if self.held.fetch_add(more, Ordering::Relaxed) + more > self.most { Err(full()) } else { Ok(()) }
    }
}

fn full() -> Failure {
    Failure::new(Code::Overloaded, "", "too many large requests and replies are under way; try again shortly")
}

fn broken(how: &str) -> Failure {
    Failure::new(Code::MalformedRequest, "", format!("the body {how}; send it again"))
}
