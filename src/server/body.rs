//! Receives a request's body, within limits on its size, its pace and the memory of all bodies together.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout_at};

use super::settings::Settings;
use crate::api::{Code, Failure, Result, check_size};
use crate::budget::{Limits, Memory};

/// A body up to this size is not counted, so that uploads never crowd out ordinary requests.
const UNCOUNTED_BYTES: usize = 64 << 10;
/// Nor is a reply up to this size, which a socket takes at once.
const UNCOUNTED_REPLY_BYTES: usize = 256 << 10;
/// The slowest that a body may arrive, in bytes a second.
const SLOWEST_PACE: f64 = 16_384.0;

/// The memory for large bodies, coming and going.
#[derive(Clone)]
pub(super) struct Buffers {
    memory: Arc<Memory>,
    /// Only a body that is alone may pass this.
    most: usize,
    limits: Limits,
    patience: Duration,
}

/// Bytes that count against [`Buffers`] until they are dropped.
struct Held {
    bytes: Vec<u8>,
    counted: usize,
    memory: Arc<Memory>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.memory.buffered.fetch_sub(self.counted, Ordering::Relaxed);
    }
}

impl Buffers {
    /// Bodies that wait their turn get at most a third of the memory, so that those whose turn it is can finish.
    pub fn new(settings: &Settings, limits: &Limits, memory: &Arc<Memory>) -> Self {
        Self {
            memory: Arc::clone(memory),
            most: settings.max_buffered_bytes.max(limits.max_body_bytes.saturating_mul(2)).min(memory.most() / 3),
            limits: limits.clone(),
            patience: Duration::from_millis(settings.client_timeout_ms),
        }
    }

    pub fn held(&self) -> usize {
        self.memory.buffered.load(Ordering::Relaxed)
    }

    /// Refuses work while replies pile up unread. The request's own body has so many `bytes`.
    pub fn expect_reply(&self, bytes: usize) -> Result<()> {
        if self.held().saturating_sub(bytes) > self.most.max(self.limits.max_body_bytes) { Err(full()) } else { Ok(()) }
    }

    /// A reply, which counts until its last byte has been sent. Its calculation has reserved the memory.
    pub fn hold(&self, bytes: Vec<u8>) -> Bytes {
        if bytes.len() <= UNCOUNTED_REPLY_BYTES {
            return bytes.into();
        }
        self.memory.buffered.fetch_add(bytes.len(), Ordering::Relaxed);
        Bytes::from_owner(Held { counted: bytes.len(), bytes, memory: Arc::clone(&self.memory) })
    }

    /// The same for a reply that took little to make, and has reserved nothing.
    pub fn hold_if_room(&self, bytes: Vec<u8>) -> Result<Bytes> {
        let fits = bytes.len() <= UNCOUNTED_REPLY_BYTES || self.has_room(self.held(), bytes.len());
        if fits { Ok(self.hold(bytes)) } else { Err(full()) }
    }

    /// Bytes count as they arrive, so that a caller cannot reserve memory by promising them.
    pub async fn receive(&self, mut body: Body) -> Result<Bytes> {
        let promised = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
        check_size(promised, &self.limits)?;
        if promised > UNCOUNTED_BYTES && !self.has_room(self.held(), promised) {
            return Err(full());
        }
        let mut received = self.uncounted(Vec::new());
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

    fn uncounted(&self, bytes: Vec<u8>) -> Held {
        Held { bytes, counted: 0, memory: Arc::clone(&self.memory) }
    }

    fn count(&self, body: &mut Held) -> Result<()> {
        if body.bytes.len() <= UNCOUNTED_BYTES {
            return Ok(());
        }
        let before = std::mem::replace(&mut body.counted, body.bytes.len());
        let others = self.memory.buffered.fetch_add(body.counted - before, Ordering::Relaxed) - before;
        if self.has_room(others, body.counted) { Ok(()) } else { Err(full()) }
    }

    /// For so many `bytes`, beside those of `others`. A calculation that waits for memory comes first.
    fn has_room(&self, others: usize, bytes: usize) -> bool {
        (others == 0 || others + bytes <= self.most) && others + bytes + self.memory.demanded() <= self.memory.most()
    }
}

fn full() -> Failure {
    Failure::new(Code::Overloaded, "", "too many large requests and replies are under way; try again shortly")
}

fn broken(how: &str) -> Failure {
    Failure::new(Code::MalformedRequest, "", format!("the body {how}; send it again"))
}
