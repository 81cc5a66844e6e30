//! TLS for PCEP (RFC 8253). Both ends show a certificate from the one authority, for their IP address.

use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{
    ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection, StreamOwned,
};

/// A certificate, its key, and the authority.
#[derive(Clone)]
pub struct Tls {
    client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
    /// Of the certificates, to tell whether a reload has changed them.
    fingerprint: Vec<u8>,
}

/// A stream whose handshake is done.
pub(super) enum Secure<S: Read + Write> {
    Client(StreamOwned<ClientConnection, S>),
    Server(StreamOwned<ServerConnection, S>),
}

impl Tls {
    /// From the text of three PEM files.
    pub fn new(certificate: &str, key: &str, authority: &str) -> Result<Self, String> {
        let certificates = |name, text: &str| {
            let all =
                CertificateDer::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>();
            all.ok()
                .filter(|all| !all.is_empty())
                .ok_or(format!("`{name}` holds no certificate in PEM form"))
        };
        let (chain, mut roots) =
            (certificates("certificate", certificate)?, RootCertStore::empty());
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| "`key` holds no private key in PEM form, without a password")?;
        certificates("ca", authority)?
            .into_iter()
            .try_for_each(|it| roots.add(it))
            .map_err(|why| format!("`ca`: {why}"))?;
        let (roots, unfit) =
            (Arc::new(roots), |why| format!("the certificate and the key cannot be used: {why}"));
        #[allow(deprecated, reason = "no post-quantum exchange, as the threat model says")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|why| format!("`ca`: {why}"))?;
        let server = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(unfit)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain.clone(), key.clone_key());
        let client = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(unfit)?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain, key);
        let fingerprint =
            digest(&SHA256, [certificate, authority].concat().as_bytes()).as_ref().to_vec();
        Ok(Self {
            client: client.map_err(unfit)?.into(),
            server: server.map_err(unfit)?.into(),
            fingerprint,
        })
    }

    /// Shakes hands with the peer at `address`, whose certificate must be for that.
    pub(super) fn secure<S: Read + Write>(
        &self,
        mut stream: S,
        is_server: bool,
        address: IpAddr,
    ) -> io::Result<Secure<S>> {
        if !is_server {
            let mut connection = ClientConnection::new(self.client.clone(), address.into())
                .map_err(io::Error::other)?;
            connection.complete_io(&mut stream)?;
            return Ok(Secure::Client(StreamOwned::new(connection, stream)));
        }
        let mut connection =
            ServerConnection::new(self.server.clone()).map_err(io::Error::other)?;
        connection.complete_io(&mut stream)?;
        let certificate = connection
            .peer_certificates()
            .and_then(<[_]>::first)
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        ParsedCertificate::try_from(certificate)
            .and_then(|it| rustls::client::verify_server_name(&it, &address.into()))
            .map_err(io::Error::other)?;
        Ok(Secure::Server(StreamOwned::new(connection, stream)))
    }
}

impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl std::fmt::Debug for Tls {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}
