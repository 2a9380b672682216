//! A calculation as server-sent events: `progress`, and then one `result` or `error`.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::http::HeaderName;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::json;
use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;

use super::accept::{EVENT_STREAM, event};
use super::call::Call;
use super::service::Service;
use crate::api::{Problem, Result, bug};
use crate::budget::Progress;

const SHORTEST_GAP: Duration = Duration::from_millis(50);
/// Proxies close a connection that stays silent, so the last progress is repeated this often.
const LONGEST_GAP: Duration = Duration::from_secs(5);

/// A request that is refused before its work starts gets an ordinary problem document, so that
/// a proxy can retry a 503. Once the stream has begun, a failure is its last event.
pub(super) async fn answer(call: Call, service: Arc<Service>) -> Result<Response> {
    let (sender, mut receiver) = mpsc::channel(4);
    tokio::spawn(async move {
        // Dropping the call when the caller has gone is what stops the work.
        tokio::select! {
            () = produce(call, &service, &sender) => {}
            () = sender.closed() => {}
        }
    });
    let first = receiver.recv().await.ok_or_else(bug)??;
    let events = tokio_stream::once(Ok(first))
        .chain(ReceiverStream::new(receiver))
        .map(|next| Ok::<_, Infallible>(next.unwrap_or_else(|error| json_event("error", &Problem::from(error)))));
    let unbuffered = (HeaderName::from_static("x-accel-buffering"), "no");
    let headers = [(CONTENT_TYPE, EVENT_STREAM), (CACHE_CONTROL, "no-store"), unbuffered];
    Ok((headers, Body::from_stream(events)).into_response())
}

async fn produce(call: Call, service: &Service, sender: &mpsc::Sender<Result<Bytes>>) {
    let (reporter, mut reports) = watch::channel(None);
    let budget = service.budget().reporting_to(move |progress| _ = reporter.send_replace(Some(progress)));
    // A reader who falls behind misses progress, and holds nothing up.
    let send = |progress: Option<Progress>| progress.map(|it| _ = sender.try_send(Ok(progress_event(it))));
    let mut work = pin!(call.run(service, budget));
    let relay = async {
        while !matches!(timeout(LONGEST_GAP, reports.changed()).await, Ok(Err(_))) {
            send(*reports.borrow_and_update());
            sleep(SHORTEST_GAP).await;
        }
    };
    let outcome = tokio::select! {
        outcome = &mut work => outcome,
        () = relay => work.await,
    };
    let last = *reports.borrow();
    send(last.map(|last| if outcome.is_ok() { Progress { fraction: 1.0, ..last } } else { last }));
    drop(sender.send(outcome.map(|reply| reply.body)).await);
}

fn progress_event(Progress { fraction, estimate, abs_error }: Progress) -> Bytes {
    json_event("progress", &json!({"fraction": fraction, "estimate": estimate, "abs_error": abs_error}))
}

fn json_event(name: &str, data: &impl Serialize) -> Bytes {
    event(name, &serde_json::to_vec(data).unwrap_or_default()).into()
}
