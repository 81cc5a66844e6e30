//! Targets for the files that users write.

use braid::internal::{Config, Identity, PublicKey, Source, decode_text, scenario};

/// Any bytes as a configuration, a scenario and a key. A refusal always has its place.
pub fn settings(bytes: &[u8]) {
    let Ok(text) = decode_text(bytes) else { return };
    let source = Source::new("file", &text);
    for refusal in [Config::parse(&source, "file".as_ref()).err(), scenario::parse(&source).err()] {
        assert!(refusal.is_none_or(|refusal| refusal.to_string().starts_with("file:")));
    }
    assert!(text.parse::<Identity>().is_err() || text.parse::<PublicKey>().is_err());
}

pub fn settings_seeds() -> Vec<Vec<u8>> {
    let gateway = include_str!("../../configs/gateway.toml");
    vec![
        gateway.into(),
        gateway.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        include_bytes!("../../configs/branch.toml").into(),
        include_bytes!("../../configs/scenarios/skew.toml").into(),
        b"braid-private-key-1:AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=".into(),
    ]
}
