//! Rates, times and probabilities, as people write them.

use std::time::Duration;

/// Bits a second, from text such as `128kbit` or `2.5 Gbit/s`.
pub fn parse_rate(text: &str) -> Result<f64, String> {
    let units = [("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12)];
    let lower = text.trim().to_lowercase();
    let bare = ["bit/s", "bit", "bps"]
        .iter()
        .find_map(|suffix| lower.strip_suffix(suffix))
        .unwrap_or(&lower);
    scaled(bare, &units)
        .filter(|&rate| rate > 0.0 && rate <= 1e15)
        .ok_or_else(|| "expected a rate such as 128kbit, 100mbit or 10gbit".to_owned())
}

/// A time, from text such as `20ms`. A bare number is in milliseconds.
pub fn parse_time(text: &str) -> Result<Duration, String> {
    let nanos =
        scaled(&text.trim().to_lowercase(), &[("", 1e6), ("ms", 1e6), ("us", 1e3), ("s", 1e9)]);
    let nanos =
        nanos.filter(|nanos| (0.0..1e18).contains(nanos)).ok_or("expected a time such as 20ms")?;
    Ok(Duration::from_nanos(nanos.round() as u64))
}

/// A probability, from text such as `0.001` or `0.1%`.
pub fn parse_probability(text: &str) -> Result<f64, String> {
    let value =
        scaled(text.trim(), &[("", 1.0), ("%", 0.01)]).filter(|value| (0.0..=1.0).contains(value));
    value.ok_or_else(|| "expected a probability from 0 to 1, such as 0.001".to_owned())
}

fn scaled(text: &str, units: &[(&str, f64)]) -> Option<f64> {
    units.iter().find_map(|(unit, scale)| {
        Some(text.strip_suffix(unit)?.trim().parse::<f64>().ok()? * scale)
    })
}

/// `duration` in milliseconds.
pub fn millis(duration: Duration) -> f64 {
    duration.as_nanos() as f64 / 1e6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_are_read_with_their_units() {
        assert_eq!(
            ["128kbit", "2.5 Gbit/s", "10Mbps", "1e6"].map(|text| parse_rate(text).unwrap()),
            [128e3, 2.5e9, 1e7, 1e6]
        );
        assert_eq!(
            ["20ms", "20", "1.5s", "250us"].map(|text| millis(parse_time(text).unwrap())),
            [20.0, 20.0, 1500.0, 0.25]
        );
        assert_eq!(parse_probability("50%"), Ok(0.5));
    }

    #[test]
    fn what_is_no_quantity_is_refused() {
        for text in ["", "fast", "-1", "nan", "inf", "10MB", "1,5"] {
            assert!(
                parse_rate(text).is_err()
                    && parse_time(text).is_err()
                    && parse_probability(text).is_err(),
                "{text}"
            );
        }
    }
}
