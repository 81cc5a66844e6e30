//! Rates, times and probabilities, as people write them.

use std::time::Duration;

/// A suffix, and what it multiplies the number by.
type Unit = (&'static str, f64);

/// In bits a second.
const RATE_UNITS: &[Unit] = &[("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9), ("t", 1e12)];
/// In nanoseconds.
const TIME_UNITS: &[Unit] = &[("", 1e6), ("ms", 1e6), ("us", 1e3), ("s", 1e9)];
const PROBABILITY_UNITS: &[Unit] = &[("", 1.0), ("%", 0.01)];

/// The ways to write "bits a second" after a rate.
const RATE_SUFFIXES: [&str; 3] = ["bit/s", "bit", "bps"];

/// Bits a second, from text such as `128kbit` or `2.5 Gbit/s`.
pub fn parse_rate(text: &str) -> Result<f64, String> {
    let text = text.trim().to_lowercase();
    let bare = RATE_SUFFIXES.iter().find_map(|suffix| text.strip_suffix(suffix)).unwrap_or(&text);

    match parse_quantity(bare, RATE_UNITS) {
        Some(rate) if rate > 0.0 && rate <= 1e15 => Ok(rate),
        _ => Err("expected a rate such as 128kbit, 100mbit or 10gbit".to_owned()),
    }
}

/// A time, from text such as `20ms`. A bare number is in milliseconds.
pub fn parse_time(text: &str) -> Result<Duration, String> {
    let text = text.trim().to_lowercase();

    match parse_quantity(&text, TIME_UNITS) {
        Some(nanos) if (0.0..1e18).contains(&nanos) => {
            Ok(Duration::from_nanos(nanos.round() as u64))
        }
        _ => Err("expected a time such as 20ms".to_owned()),
    }
}

/// A probability, from text such as `0.001` or `0.1%`.
pub fn parse_probability(text: &str) -> Result<f64, String> {
    match parse_quantity(text.trim(), PROBABILITY_UNITS) {
        Some(probability) if (0.0..=1.0).contains(&probability) => Ok(probability),
        _ => Err("expected a probability from 0 to 1, such as 0.001".to_owned()),
    }
}

/// The value of a number that one of `units` follows.
fn parse_quantity(text: &str, units: &[Unit]) -> Option<f64> {
    units.iter().find_map(|(suffix, factor)| {
        let number: f64 = text.strip_suffix(suffix)?.trim().parse().ok()?;
        Some(number * factor)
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
        assert_eq!(parse_rate("128kbit"), Ok(128e3));
        assert_eq!(parse_rate("2.5 Gbit/s"), Ok(2.5e9));
        assert_eq!(parse_rate("10Mbps"), Ok(1e7));
        assert_eq!(parse_rate("1e6"), Ok(1e6));

        assert_eq!(parse_time("20ms").map(millis), Ok(20.0));
        assert_eq!(parse_time("20").map(millis), Ok(20.0));
        assert_eq!(parse_time("1.5s").map(millis), Ok(1500.0));
        assert_eq!(parse_time("250us").map(millis), Ok(0.25));

        assert_eq!(parse_probability("50%"), Ok(0.5));
    }

    #[test]
    fn what_is_no_quantity_is_refused() {
        for text in ["", "fast", "-1", "nan", "inf", "10MB", "1,5"] {
            assert!(parse_rate(text).is_err(), "{text}");
            assert!(parse_time(text).is_err(), "{text}");
            assert!(parse_probability(text).is_err(), "{text}");
        }
    }
}
