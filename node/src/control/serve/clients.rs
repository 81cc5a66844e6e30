//! What both servers do for their clients: admit them within limits, and fetch them the status.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc, oneshot};

use crate::status::Status;

/// The most clients that one server has at once. Others wait to be accepted.
const MAX_CLIENTS: usize = 64;
/// How long a client may stay connected.
pub(super) const CLIENT_TIMEOUT: Duration = Duration::from_secs(5);
/// The pause after `accept` has failed.
const RETRY_DELAY: Duration = Duration::from_millis(100);

/// The way to ask the node's event loop for its status.
#[derive(Clone)]
pub(super) struct StatusSource(mpsc::Sender<oneshot::Sender<Status>>);

impl StatusSource {
    /// A source, and the event loop's end of it, which yields where to send each answer.
    pub(super) fn channel() -> (Self, mpsc::Receiver<oneshot::Sender<Status>>) {
        let (sender, requests) = mpsc::channel(MAX_CLIENTS);
        (Self(sender), requests)
    }

    /// Fails only if the node is stopping.
    pub(super) async fn fetch(&self) -> anyhow::Result<Status> {
        let (reply, status) = oneshot::channel();
        self.0.send(reply).await?;
        Ok(status.await?)
    }
}

/// Takes clients from `accept` for ever, and runs `answer` for each in a task of its own.
pub(super) async fn serve_each<Stream, Answer>(
    accept: impl AsyncFn() -> io::Result<Stream>,
    source: StatusSource,
    answer: fn(Stream, StatusSource) -> Answer,
) where
    Answer: Future<Output = anyhow::Result<()>> + Send + 'static,
{
    let permits = Arc::new(Semaphore::new(MAX_CLIENTS));

    while let Ok(permit) = permits.clone().acquire_owned().await {
        let Ok(stream) = accept().await else {
            // Out of descriptors, most likely; trying again at once would spin.
            tokio::time::sleep(RETRY_DELAY).await;
            continue;
        };

        let exchange = tokio::time::timeout(CLIENT_TIMEOUT, answer(stream, source.clone()));
        tokio::spawn(async move {
            // A client that fails, or is too slow, only loses its connection.
            let _ = exchange.await;
            drop(permit);
        });
    }
}
