//! TLS for PCEP (RFC 8253). Each end shows a certificate for its IP address, from the one authority.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::IpAddr;
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{
    ClientConfig, ClientConnection, ConnectionCommon, RootCertStore, ServerConfig,
    ServerConnection, StreamOwned,
};
use tracing::{debug, field};

/// This end's certificate and key, and the authority that it trusts.
#[derive(Clone)]
pub struct Tls {
    client: Arc<ClientConfig>,
    server: Arc<ServerConfig>,
    /// A hash of the certificates, to tell whether a reload has changed them.
    fingerprint: Vec<u8>,
}

impl Tls {
    /// Takes the text of three PEM files. An error names the setting that is at fault.
    pub fn new(certificate: &str, key: &str, authority: &str) -> Result<Self, String> {
        let chain = parse_certificates("certificate", certificate)?;
        let key = PrivateKeyDer::from_pem_slice(key.as_bytes())
            .map_err(|_| "`key` holds no private key in PEM form, without a password")?;
        let roots = Arc::new(parse_roots(authority)?);

        #[allow(deprecated, reason = "no post-quantum exchange, as the threat model says")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider.clone())
            .build()
            .map_err(|why| format!("`ca`: {why}"))?;

        let client = ClientConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()
            .map_err(unusable_key_pair)?
            .with_root_certificates(roots)
            .with_client_auth_cert(chain.clone(), key.clone_key())
            .map_err(unusable_key_pair)?;
        let server = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(unusable_key_pair)?
            .with_client_cert_verifier(verifier)
            .with_single_cert(chain, key)
            .map_err(unusable_key_pair)?;

        let fingerprint = digest(&SHA256, [certificate, authority].concat().as_bytes());
        Ok(Self {
            client: Arc::new(client),
            server: Arc::new(server),
            fingerprint: fingerprint.as_ref().to_vec(),
        })
    }

    /// Shakes hands as the client. The server's certificate must be for the address `peer`.
    pub(super) fn connect<S: Read + Write>(
        &self,
        mut socket: S,
        peer: IpAddr,
    ) -> io::Result<StreamOwned<ClientConnection, S>> {
        let mut connection =
            ClientConnection::new(self.client.clone(), peer.into()).map_err(io::Error::other)?;
        shake_hands(&mut connection, &mut socket, peer)?;

        Ok(StreamOwned::new(connection, socket))
    }

    /// Shakes hands as the server. The client's certificate must be for the address `peer`.
    pub(super) fn accept<S: Read + Write>(
        &self,
        mut socket: S,
        peer: IpAddr,
    ) -> io::Result<StreamOwned<ServerConnection, S>> {
        let mut connection =
            ServerConnection::new(self.server.clone()).map_err(io::Error::other)?;
        shake_hands(&mut connection, &mut socket, peer)?;

        // The handshake has checked who signed the certificate, but not whose it is.
        if let Err(error) = verify_client_address(&connection, peer) {
            debug!(%peer, %error, "refused: the peer has shown no certificate for its address");
            return Err(error);
        }

        Ok(StreamOwned::new(connection, socket))
    }
}

impl PartialEq for Tls {
    fn eq(&self, other: &Self) -> bool {
        self.fingerprint == other.fingerprint
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}

fn shake_hands<Side>(
    connection: &mut ConnectionCommon<Side>,
    socket: &mut (impl Read + Write),
    peer: IpAddr,
) -> io::Result<()> {
    if let Err(error) = connection.complete_io(socket) {
        let timed_out = error.kind() == io::ErrorKind::WouldBlock;
        debug!(%peer, %error, timed_out, "the TLS handshake has failed");
        return Err(error);
    }

    // A handshake that runs out of time after some progress is not reported as an error.
    if connection.is_handshaking() {
        debug!(%peer, "the TLS handshake has not finished in time");
        return Ok(());
    }

    debug!(
        %peer,
        version = connection.protocol_version().map(field::debug),
        cipher_suite = connection.negotiated_cipher_suite().map(field::debug),
        "the TLS handshake is done"
    );
    Ok(())
}

fn verify_client_address(connection: &ServerConnection, address: IpAddr) -> io::Result<()> {
    let chain = connection.peer_certificates().unwrap_or_default();
    let certificate = chain.first().ok_or(io::ErrorKind::UnexpectedEof)?;

    let certificate = ParsedCertificate::try_from(certificate).map_err(io::Error::other)?;
    rustls::client::verify_server_name(&certificate, &address.into()).map_err(io::Error::other)
}

/// The one or more certificates in `pem`, which is the text of the file that `setting` names.
fn parse_certificates(setting: &str, pem: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let parsed: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();

    match parsed {
        Ok(certificates) if !certificates.is_empty() => Ok(certificates),
        _ => Err(format!("`{setting}` holds no certificate in PEM form")),
    }
}

fn parse_roots(pem: &str) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    for certificate in parse_certificates("ca", pem)? {
        roots.add(certificate).map_err(|why| format!("`ca`: {why}"))?;
    }
    Ok(roots)
}

fn unusable_key_pair(why: rustls::Error) -> String {
    format!("the certificate and the key cannot be used: {why}")
}
