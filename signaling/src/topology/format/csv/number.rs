//! Numbers as spreadsheets write them: `1.234,5`, `1 234.5`, `10 Gbps`, `0,1 %`.

use super::title::simplified;

/// What may part thousands, besides the one of point and comma that is not the decimal mark.
const GROUP_MARKS: [char; 5] = [' ', '\u{a0}', '\u{202f}', '\'', '’'];

/// What a column measures.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    Time,
    Rate,
    Length,
    Probability,
    Degrees,
    Count,
}

/// A unit, as the power of ten that turns it into the one of Braid's attribute.
#[derive(Clone, Copy)]
pub(super) struct Unit(i32);

impl Quantity {
    /// The unit that is called `name`, in lower case and without marks.
    pub(super) fn unit(self, name: &str) -> Option<Unit> {
        let power = match (self, name) {
            (Self::Time, "us" | "µs" | "μs") => -3,
            (Self::Time, "ms" | "msec") => 0,
            (Self::Time, "s") => 3,
            (Self::Rate, "bps" | "bit" | "bits") => -6,
            (Self::Rate, "k" | "kbps" | "kbit" | "kbits") => -3,
            (Self::Rate, "m" | "mbps" | "mbit" | "mbits") => 0,
            (Self::Rate, "g" | "gbps" | "gbit" | "gbits") => 3,
            (Self::Rate, "t" | "tbps" | "tbit" | "tbits") => 6,
            (Self::Length, "m") => -3,
            (Self::Length, "km") => 0,
            (Self::Probability, "%") => -2,
            _ => return None,
        };
        Some(Unit(power))
    }

    /// The unit to suggest, if a figure means nothing without one.
    fn usual_unit(self) -> Option<&'static str> {
        match self {
            Self::Time => Some("ms"),
            Self::Rate => Some("Mbps"),
            Self::Length => Some("km"),
            Self::Probability | Self::Degrees | Self::Count => None,
        }
    }
}

/// Which decimal marks a file's numbers show beyond doubt. That settles what `1,234` means in it.
pub(super) struct NumberStyle {
    separator: u8,
    has_decimal_point: bool,
    has_decimal_comma: bool,
}

impl NumberStyle {
    pub(super) fn new(separator: u8) -> Self {
        Self { separator, has_decimal_point: false, has_decimal_comma: false }
    }

    pub(super) fn learn(&mut self, cell: &str, quantity: Quantity) {
        let figure = Figure::split(cell);
        if let Marking::Decimal(mark) = figure.marking(quantity) {
            self.has_decimal_point |= mark == '.';
            self.has_decimal_comma |= mark == ',';
        }
    }

    /// `cell` as every other format writes a number, in the unit of Braid's attribute. The error
    /// says what is wrong with it.
    pub(super) fn read(
        &self,
        cell: &str,
        quantity: Quantity,
        column_unit: Option<Unit>,
    ) -> Result<String, String> {
        const NOT_A_NUMBER: &str = "it must be a number, or blank";

        let figure = Figure::split(cell);
        let decimal_mark = match figure.marking(quantity) {
            Marking::None => '.',
            Marking::Decimal(mark) => mark,
            Marking::Doubtful(mark) => self.decimal_mark(mark).ok_or_else(|| {
                format!(
                    "its \"{mark}\" may mark decimals or thousands; leave it out of thousands, or \
                     add a 0 to the decimals"
                )
            })?,
        };
        let digits = figure.plain_digits(decimal_mark).ok_or(NOT_A_NUMBER)?;

        let Unit(power) = match (figure.unit, column_unit, quantity.usual_unit()) {
            ("", Some(unit), _) => unit,
            ("", None, None) => Unit(0),
            ("", None, Some(usual)) => {
                return Err(format!(
                    "it has no unit; add one to the column's title, such as ({usual})"
                ));
            }
            (name, ..) => quantity.unit(&simplified(name)).ok_or(NOT_A_NUMBER)?,
        };

        // Moving the point is exact, where multiplying would not be.
        Ok(format!("{}{digits}e{}", figure.sign, figure.exponent.saturating_add(power)))
    }

    /// The decimal mark of a number in which `mark` may be either.
    fn decimal_mark(&self, mark: char) -> Option<char> {
        // Spreadsheets part cells with semicolons where the comma is the decimal mark.
        let usual = if self.separator == b';' { ',' } else { '.' };

        match (self.has_decimal_point, self.has_decimal_comma) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            (false, false) if mark == usual => Some(usual),
            _ => None,
        }
    }
}

/// What a number itself tells of its decimal mark.
enum Marking {
    None,
    Decimal(char),
    /// It has this one mark, before three digits.
    Doubtful(char),
}

/// A cell in its parts.
struct Figure<'a> {
    sign: &'static str,
    /// With the marks among them.
    digits: &'a str,
    exponent: i32,
    unit: &'a str,
}

impl<'a> Figure<'a> {
    fn split(cell: &'a str) -> Self {
        let (sign, unsigned) = match cell.strip_prefix(['-', '−']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };

        let rest = unsigned.trim_start_matches(is_digit_or_mark);
        let digits = unsigned[..unsigned.len() - rest.len()].trim();
        match rest.strip_prefix(['e', 'E']).and_then(|power| power.parse().ok()) {
            Some(exponent) => Self { sign, digits, exponent, unit: "" },
            None => Self { sign, digits, exponent: 0, unit: rest },
        }
    }

    fn marking(&self, quantity: Quantity) -> Marking {
        let Some(last) = self.digits.rfind(['.', ',']) else { return Marking::None };
        let before = &self.digits[..last];
        let after = &self.digits[last + 1..];
        let mark = char::from(self.digits.as_bytes()[last]);

        if before.contains(mark) {
            return Marking::Decimal(other_mark(mark));
        }

        let can_be_thousands = after.len() == 3
            && (1..=3).contains(&before.len())
            && !before.starts_with('0')
            && self.exponent == 0
            && !matches!(quantity, Quantity::Degrees | Quantity::Probability);
        if can_be_thousands { Marking::Doubtful(mark) } else { Marking::Decimal(mark) }
    }

    /// Its digits with a point for decimals and no other mark, if its thousands come in threes.
    fn plain_digits(&self, decimal_mark: char) -> Option<String> {
        let (whole, fraction) = self.digits.split_once(decimal_mark).unwrap_or((self.digits, ""));
        let groups = whole.split(|c| c == other_mark(decimal_mark) || GROUP_MARKS.contains(&c));
        if groups.clone().skip(1).any(|group| group.len() != 3) {
            return None;
        }

        let digits = format!("{}.{fraction}", groups.collect::<String>());
        digits.parse::<f64>().is_ok().then_some(digits)
    }
}

fn is_digit_or_mark(c: char) -> bool {
    c.is_ascii_digit() || matches!(c, '.' | ',') || GROUP_MARKS.contains(&c)
}

fn other_mark(mark: char) -> char {
    if mark == '.' { ',' } else { '.' }
}
