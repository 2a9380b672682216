//! Accepts connections, and stops without losing a request.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, watch};
use tokio::time::{sleep, timeout};

use super::keys::Keys;
use super::router::assemble;
use super::service::Service;
use super::settings::Settings;
use super::stall::StallGuard;

/// Listens and serves until the process is told to stop.
///
/// On SIGTERM, `/readyz` fails while requests are still served, so that a load balancer can look elsewhere.
/// Then the port closes and the requests in flight finish. Ctrl-C skips the first step, and a second one the last.
pub async fn serve(settings: Settings) -> io::Result<()> {
    let (address, keys) = (settings.listen, Keys::load(&settings)?);
    let has_keys = keys.is_some();
    if !address.ip().to_canonical().is_loopback() && !has_keys && !settings.allow_unauthenticated {
        return Err(io::Error::other(format!(
            "{address} is open to other machines and there are no API keys; \
             set LUNDBERG_API_KEYS or --api-keys-file, or pass --allow-unauthenticated"
        )));
    }
    let service = Service::new(&settings)?;
    service.footprint.watch(&service.memory)?;
    let connections = service.footprint.connections().min(settings.max_connections as usize);
    let router = assemble(Arc::clone(&service), keys, &settings);
    let terminated = platform::prepare()?;
    let listener = TcpListener::bind(address).await;
    let listener = listener.map_err(|error| io::Error::other(format!("cannot listen on {address}: {error}")))?;
    tracing::info!(has_keys, max_memory_bytes = service.footprint.0, "listening on http://{}", listener.local_addr()?);

    let closing = watch::Sender::new(());
    let drained = async {
        terminated.await;
        service.draining.store(true, Ordering::Relaxed);
        tracing::info!("draining");
        sleep(Duration::from_millis(settings.drain_ms)).await;
    };
    tokio::select! {
        () = accept(listener, router, &closing, connections, &settings) => {}
        () = drained => {}
        _ = tokio::signal::ctrl_c() => {}
    }
    closing.send_replace(());
    let longest = Duration::from_millis(settings.deadline_ms + settings.client_timeout_ms);
    tokio::select! {
        _ = timeout(longest, closing.closed()) => {}
        _ = tokio::signal::ctrl_c() => {}
    }
    tracing::info!(unfinished = closing.receiver_count(), "stopped");
    Ok(())
}

async fn accept(
    listener: TcpListener,
    router: Router,
    closing: &watch::Sender<()>,
    connections: usize,
    settings: &Settings,
) {
    let places = Arc::new(Semaphore::new(connections));
    let patience = Duration::from_millis(settings.client_timeout_ms);
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        match listener.accept().await {
            Ok((stream, _)) => {
                let connection = converse(stream, router.clone(), closing.subscribe(), patience);
                tokio::spawn(async move { (connection.await, place) });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(50)).await;
            }
        }
    }
}

async fn converse(mut stream: TcpStream, router: Router, mut closing: watch::Receiver<()>, patience: Duration) {
    // Errors here are the client's own, and end only its connection.
    let _ = stream.set_nodelay(true);
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(patience).max_buf_size(64 << 10);
    let socket = TokioIo::new(StallGuard::new(&mut stream, patience));
    let mut connection = Box::pin(builder.serve_connection(socket, TowerToHyperService::new(router)));
    let outcome = tokio::select! {
        biased;
        outcome = &mut connection => outcome,
        _ = closing.changed() => {
            connection.as_mut().graceful_shutdown();
            connection.as_mut().await
        }
    };
    drop((connection, closing));
    // Closing on unread bytes would reset the connection, and a client refused in mid-upload would not learn why.
    if outcome.is_ok() && stream.shutdown().await.is_ok() {
        let _ = timeout(patience, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await;
    }
}

#[cfg(unix)]
mod platform {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    use tokio::signal::unix::{SignalKind, signal};

    /// Allows as many open files as the system will, and returns a future that ends on SIGTERM.
    pub fn prepare() -> std::io::Result<impl Future<Output = ()>> {
        let files = getrlimit(Resource::Nofile);
        if let Err(error) = setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }) {
            tracing::debug!(%error, "cannot raise the limit on open files");
        }
        let mut terminate = signal(SignalKind::terminate())?;
        Ok(async move { _ = terminate.recv().await })
    }
}

#[cfg(not(unix))]
mod platform {
    pub fn prepare() -> std::io::Result<impl Future<Output = ()>> {
        Ok(std::future::pending())
    }
}
