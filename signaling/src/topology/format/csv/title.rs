//! Comparing titles and units as people write them.

/// Its letters, digits and percent signs, in lower case: `Delay (ms)` and `delay_ms` are `delayms`.
pub(super) fn simplified(title: &str) -> String {
    let kept = title.chars().filter(|&c| c.is_alphanumeric() || c == '%');
    kept.flat_map(char::to_lowercase).collect()
}
