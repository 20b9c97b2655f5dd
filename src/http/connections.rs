//! Accepts connections, and bounds their number and how long a silent one is kept.

use std::io::{self, IoSlice};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Router;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::graceful::{GracefulShutdown, Watcher};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Sleep, sleep, timeout};

use super::ClientTimeouts;
use super::problem::{PROBLEM_TYPE, Problem};
use crate::limits;

/// How long answers under way get to finish once the server stops.
const GRACE: Duration = Duration::from_secs(5);
/// How long a refused client may go on sending. To close at once would reset the connection and lose the refusal.
const LINGER: Duration = Duration::from_secs(2);

/// Serves `router` until `stop` ends.
pub async fn serve(listener: TcpListener, router: Router, timeouts: ClientTimeouts, stop: impl Future<Output = ()>) {
    let (graceful, mut stop) = (GracefulShutdown::new(), pin!(stop));
    let [connection_permits, refusal_permits] = [limits::CONNECTIONS; 2].map(|count| Arc::new(Semaphore::new(count)));
    loop {
        let stream = tokio::select! {
            stream = accept(&listener) => stream,
            () = &mut stop => break,
        };
        if let Ok(permit) = connection_permits.clone().try_acquire_owned() {
            let connection = serve_connection(stream, router.clone(), timeouts.stall, graceful.watcher());
            tokio::spawn(async move { (connection.await, permit) });
        } else if let Ok(permit) = refusal_permits.clone().try_acquire_owned() {
            tokio::spawn(async move { (timeout(LINGER, refuse(stream)).await, permit) });
        }
    }
    drop(listener);
    let _ = timeout(GRACE, graceful.shutdown()).await;
}

async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            Err(error) => {
                tracing::warn!(%error, "a connection can't be accepted");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn serve_connection(stream: TcpStream, router: Router, stall: Duration, watcher: Watcher) {
    let _ = stream.set_nodelay(true);
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(stall).max_buf_size(limits::HEADER_BYTES);
    let io = TokioIo::new(TimedStream { stream: Some(stream), stall, stall_timer: None });
    // The client sees a broken connection itself, so it is not logged.
    let _ = watcher.watch(builder.serve_connection(io, TowerToHyperService::new(router))).await;
}

async fn refuse(mut stream: TcpStream) -> io::Result<()> {
    let detail =
        format!("The server has its limit of {} connections. Close some, or try again shortly.", limits::CONNECTIONS);
    let body = serde_json::to_string(&Problem::new(StatusCode::TOO_MANY_REQUESTS, detail))?;
    let head = format!(
        "HTTP/1.1 429 Too Many Requests\r\ncontent-type: {PROBLEM_TYPE}\r\nretry-after: 1\r\nconnection: close"
    );
    stream.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes()).await?;
    stream.shutdown().await?;
    discard_input(stream).await
}

async fn discard_input(mut stream: TcpStream) -> io::Result<()> {
    tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.map(drop)
}

/// A TCP stream whose writes time out if the client stops reading, and which discards late input before it closes.
struct TimedStream {
    /// `None` once it is shut down.
    stream: Option<TcpStream>,
    stall: Duration,
    /// Runs while a write is blocked.
    stall_timer: Option<Pin<Box<Sleep>>>,
}

impl TimedStream {
    fn stream(&mut self) -> io::Result<Pin<&mut TcpStream>> {
        self.stream.as_mut().map(Pin::new).ok_or_else(|| io::ErrorKind::NotConnected.into())
    }
}

impl AsyncRead for TimedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.stream()?.poll_read(context, buffer)
    }
}

impl AsyncWrite for TimedStream {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        pieces: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        if let Poll::Ready(written) = self.stream()?.poll_write_vectored(context, pieces) {
            self.stall_timer = None;
            return Poll::Ready(written);
        }
        let stall = self.stall;
        let timer = self.stall_timer.get_or_insert_with(|| Box::pin(sleep(stall)));
        timer.as_mut().poll(context).map(|()| Err(io::ErrorKind::TimedOut.into()))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        std::task::ready!(self.stream()?.poll_shutdown(context))?;
        if let Some(stream) = self.stream.take() {
            tokio::spawn(timeout(LINGER, discard_input(stream)));
        }
        Poll::Ready(Ok(()))
    }
}
