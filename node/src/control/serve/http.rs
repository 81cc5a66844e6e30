//! The HTTP server, which has the metrics. `hyper` speaks the protocol.

use std::net::SocketAddr;

use anyhow::Context;
use hyper::body::Incoming;
use hyper::header::CONTENT_TYPE;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;

use super::clients::{self, StatusSource};
use crate::metrics;

/// The most bytes in a request's first line and headers. No route reads a body.
const MAX_REQUEST_LEN: usize = 8192;

/// Plain text, with the version of Prometheus's format.
const TEXT: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Listens on `address`, and serves for as long as the runtime runs.
pub(super) fn start(address: SocketAddr, source: StatusSource) -> anyhow::Result<()> {
    let listener = std::net::TcpListener::bind(address).with_context(|| {
        format!("cannot serve metrics on {address} (free that port, or change `metrics`)")
    })?;
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;

    let server =
        clients::serve_each(async move || Ok(listener.accept().await?.0), source, serve_connection);
    tokio::spawn(server);
    Ok(())
}

/// Answers one request and closes, so that an idle client holds none of the few connections.
async fn serve_connection(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    source: StatusSource,
) -> anyhow::Result<()> {
    let mut http = http1::Builder::new();
    http.keep_alive(false);
    http.max_header_size(MAX_REQUEST_LEN);
    http.title_case_headers(true);
    // A client such as `nc` may close its side as soon as it has sent the request.
    http.half_close(true);

    let service = service_fn(|request| respond(request, &source));
    Ok(http.serve_connection(TokioIo::new(stream), service).await?)
}

async fn respond(
    request: Request<Incoming>,
    source: &StatusSource,
) -> anyhow::Result<Response<String>> {
    match (request.method(), request.uri().path()) {
        (&Method::GET, "/metrics") => {
            let status = source.fetch().await?;
            text_response(StatusCode::OK, metrics::render(&status))
        }
        _ => text_response(StatusCode::NOT_FOUND, "Only GET /metrics is served.\n".to_owned()),
    }
}

fn text_response(code: StatusCode, body: String) -> anyhow::Result<Response<String>> {
    Ok(Response::builder().status(code).header(CONTENT_TYPE, TEXT).body(body)?)
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    /// What the server says to a client that sends `request` and then closes its side.
    async fn response_to(request: &str) -> String {
        let (mut client, server) = tokio::io::duplex(4 * MAX_REQUEST_LEN);
        client.write_all(request.as_bytes()).await.unwrap();
        client.shutdown().await.unwrap();

        let (source, _requests) = StatusSource::channel();
        let _ = serve_connection(server, source).await;

        let mut response = String::new();
        client.read_to_string(&mut response).await.unwrap();
        response
    }

    fn request_of_len(len: usize) -> String {
        let start = "GET /other HTTP/1.1\r\nPadding: ";
        let end = "\r\n\r\n";
        format!("{start}{}{end}", "x".repeat(len - start.len() - end.len()))
    }

    #[tokio::test]
    async fn a_connection_gets_one_answer() {
        let response = response_to(&"POST /metrics HTTP/1.1\r\n\r\n".repeat(2)).await;

        assert!(response.starts_with("HTTP/1.1 404"), "{response}");
        assert_eq!(response.matches("Only GET /metrics is served.\n").count(), 1);
    }

    #[tokio::test]
    async fn a_request_one_byte_over_the_limit_is_refused() {
        let longest = response_to(&request_of_len(MAX_REQUEST_LEN)).await;
        assert!(longest.starts_with("HTTP/1.1 404"), "{longest}");

        let too_long = response_to(&request_of_len(MAX_REQUEST_LEN + 1)).await;
        assert!(too_long.starts_with("HTTP/1.1 431"), "{too_long}");
    }
}
