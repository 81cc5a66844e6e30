//! TLS 1.3 with raw public keys (RFC 7250), each end pinning the other's.

use std::sync::{Arc, Mutex};

use quinn_proto::TransportErrorCode;
use quinn_proto::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{AlwaysResolvesClientRawPublicKeys, Resumption};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::server::AlwaysResolvesServerRawPublicKeys;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::sign::CertifiedKey;
use rustls::{
    AlertDescription, CertificateError, DigitallySignedStruct, DistinguishedName, Error,
    NamedGroup, SignatureScheme,
};

use super::Problem;
use crate::identity::{Identity, PublicKey};

const ALPN: &[u8] = b"braid";

/// What precedes an Ed25519 key in a SubjectPublicKeyInfo (RFC 8410, section 4).
const SPKI_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

/// How a connection's secrets were agreed on. Both ends prefer the hybrid, and TLS authenticates
/// what each offered, so only a peer of the first release leads to X25519 alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeyExchange {
    /// X25519 with ML-KEM-768, which holds while either does.
    Hybrid,
    X25519,
}

impl KeyExchange {
    pub(super) fn of(group: NamedGroup) -> Self {
        if group == NamedGroup::X25519MLKEM768 { Self::Hybrid } else { Self::X25519 }
    }
}

/// The group's name in the TLS registry.
impl std::fmt::Display for KeyExchange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Hybrid => "X25519MLKEM768",
            Self::X25519 => "X25519",
        })
    }
}

/// Accepts the peer's key and no other.
#[derive(Debug)]
pub struct KeyPin {
    own: PublicKey,
    peer: PublicKey,
    algorithms: WebPkiSupportedAlgorithms,
    /// Why the last key was refused.
    refusal: Mutex<Option<Problem>>,
}

/// The settings for dialling and for answering, and the verifier in both.
pub fn configure(
    identity: &Identity,
    peer: PublicKey,
) -> (QuicClientConfig, QuicServerConfig, Arc<KeyPin>) {
    const SOUND: &str = "ring has TLS 1.3, Ed25519 and QUIC's initial cipher suite";
    #[allow(deprecated, reason = "for lacking ML-KEM, which is added here")]
    let provider = Arc::new(CryptoProvider {
        kx_groups: vec![
            rustls::crypto::aws_lc_rs::kx_group::X25519MLKEM768,
            rustls::crypto::ring::kx_group::X25519,
        ],
        ..rustls::crypto::ring::default_provider()
    });

    let pkcs8 = identity.pkcs8();
    let signer = rustls::crypto::ring::sign::any_eddsa_type(&PrivatePkcs8KeyDer::from(&pkcs8[..]));
    let spki = [SPKI_PREFIX, &identity.public().0].concat();
    let key = Arc::new(CertifiedKey::new(vec![spki.into()], signer.expect(SOUND)));

    let algorithms = provider.signature_verification_algorithms;
    let pin =
        Arc::new(KeyPin { own: identity.public(), peer, algorithms, refusal: Mutex::default() });

    let mut client = rustls::ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect(SOUND)
        .dangerous()
        .with_custom_certificate_verifier(pin.clone())
        .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(key.clone())));
    client.alpn_protocols = vec![ALPN.to_vec()];
    client.resumption = Resumption::disabled();
    client.enable_sni = false;

    let mut server = rustls::ServerConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&rustls::version::TLS13])
        .expect(SOUND)
        .with_client_cert_verifier(pin.clone())
        .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(key)));
    server.alpn_protocols = vec![ALPN.to_vec()];
    server.send_tls13_tickets = 0;

    (client.try_into().expect(SOUND), server.try_into().expect(SOUND), pin)
}

/// What the peer's [`KeyPin`] meant by the QUIC error `code`.
pub(super) fn refusal_by_peer(code: TransportErrorCode) -> Option<Problem> {
    if code == TransportErrorCode::crypto(AlertDescription::AccessDenied.into()) {
        Some(Problem::KeyRefused)
    } else if code == TransportErrorCode::crypto(AlertDescription::CertificateRevoked.into()) {
        Some(Problem::SharedKey)
    } else {
        None
    }
}

impl KeyPin {
    /// Why a key was refused, if one was since the last call.
    pub(super) fn take_refusal(&self) -> Option<Problem> {
        self.refusal.lock().ok()?.take()
    }

    fn check(&self, spki: &[u8]) -> Result<(), Error> {
        let key = spki.strip_prefix(SPKI_PREFIX).and_then(|key| key.try_into().ok());
        // Each error has its own alert, which tells the peer what is wrong.
        let (problem, error) = match key.map(PublicKey).ok_or(CertificateError::BadEncoding)? {
            key if key == self.peer => return Ok(()),
            key if key == self.own => (Problem::SharedKey, CertificateError::Revoked),
            key => (Problem::WrongKey(key), CertificateError::ApplicationVerificationFailure),
        };

        if let Ok(mut refusal) = self.refusal.lock() {
            *refusal = Some(problem);
        }
        Err(error.into())
    }
}

/// The methods that the two verifier traits have in common.
macro_rules! signature_methods {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls12NotOffered.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            spki: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            verify_tls13_signature_with_raw_key(
                message,
                &spki[..].into(),
                signature,
                &self.algorithms,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for KeyPin {
    fn verify_server_cert(
        &self,
        spki: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check(spki).map(|()| ServerCertVerified::assertion())
    }

    signature_methods!();
}

impl ClientCertVerifier for KeyPin {
    fn verify_client_cert(
        &self,
        spki: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check(spki).map(|()| ClientCertVerified::assertion())
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    signature_methods!();
}
