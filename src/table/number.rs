//! Numbers as people and spreadsheets write them.

const MISSING: [&str; 9] = ["", "NA", "N/A", "#N/A", "null", "None", ".", "-", "\\N"];
/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ParsedCell {
    Missing,
    Text,
    /// The value, and its decimal mark if it has one that can't be a thousands separator.
    Number(f64, Option<DecimalMark>),
    /// `1,234` or `1.234`: the mark is a decimal one, or groups thousands.
    Ambiguous {
        mark: DecimalMark,
        decimal: f64,
        grouped: f64,
    },
}

pub fn is_number(cell: &str) -> bool {
    matches!(read(cell), ParsedCell::Number(..) | ParsedCell::Ambiguous { .. })
}

pub fn is_text(cell: &str) -> bool {
    read(cell) == ParsedCell::Text
}

pub fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Most cells of most tables are short whole numbers.
#[inline]
pub fn read_digits(cell: &str) -> Option<f64> {
    if !(1..=9).contains(&cell.len()) {
        return None;
    }
    cell.bytes()
        .try_fold(0, |sum, byte| byte.is_ascii_digit().then(|| sum * 10 + u32::from(byte - b'0')))
        .map(f64::from)
}

pub fn read(cell: &str) -> ParsedCell {
    if let Ok(value) = cell.parse::<f64>() {
        match cell.split_once('.') {
            None => return ParsedCell::Number(value, None),
            Some((_, decimals)) if decimals.len() != 3 || !(1.0..1000.0).contains(&value.abs()) => {
                return ParsedCell::Number(value, Some(DecimalMark::Point));
            }
            Some((_, decimals)) if decimals.bytes().all(|byte| byte.is_ascii_digit()) => {
                return ParsedCell::Ambiguous {
                    mark: DecimalMark::Point,
                    decimal: value,
                    grouped: (value * 1000.0).round(),
                };
            }
            Some(_) => {}
        }
    }
    match cell {
        _ if is_missing(cell) => ParsedCell::Missing,
        "TRUE" | "True" | "true" => ParsedCell::Number(1.0, None),
        "FALSE" | "False" | "false" => ParsedCell::Number(0.0, None),
        _ => NumberParts::of(cell).and_then(|parts| parts.read()).unwrap_or(ParsedCell::Text),
    }
}

/// A number taken apart: `−1.234,5 %` has the sign `-`, the digits `1.234,5` and the exponent `e-2`.
struct NumberParts<'a> {
    sign: &'a str,
    digits: &'a str,
    exponent: &'a str,
}

impl<'a> NumberParts<'a> {
    fn of(cell: &'a str) -> Option<Self> {
        let (sign, rest) = match cell.strip_prefix(['-', '−', '–']) {
            Some(rest) => ("-", rest),
            None => ("", cell.strip_prefix('+').unwrap_or(cell)),
        };
        let (digits, exponent) = match rest.strip_suffix('%') {
            Some(digits) => (digits.trim_end(), "e-2"),
            None => rest.split_at(rest.find(['e', 'E']).unwrap_or(rest.len())),
        };
        let is_numeral = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',') || GROUPING.contains(&c);
        digits.chars().all(is_numeral).then_some(Self { sign, digits, exponent })
    }

    fn read(&self) -> Option<ParsedCell> {
        let mark = if self.digits.contains(',') { DecimalMark::Comma } else { DecimalMark::Point };
        match (self.value('.', ','), self.value(',', '.')) {
            (Some(a), Some(b)) if a == b => Some(ParsedCell::Number(a, None)),
            (Some(decimal), Some(grouped)) if mark == DecimalMark::Point => {
                Some(ParsedCell::Ambiguous { mark, decimal, grouped })
            }
            (Some(grouped), Some(decimal)) => Some(ParsedCell::Ambiguous { mark, decimal, grouped }),
            (Some(value), None) => Some(ParsedCell::Number(value, Some(DecimalMark::Point))),
            (None, Some(value)) => Some(ParsedCell::Number(value, Some(DecimalMark::Comma))),
            (None, None) => None,
        }
    }

    fn value(&self, decimal_mark: char, grouping_mark: char) -> Option<f64> {
        let (whole, decimals) = self.digits.split_once(decimal_mark).unwrap_or((self.digits, ""));
        let groups: Vec<&str> = whole.split(|c| c == grouping_mark || GROUPING.contains(&c)).collect();
        if let [first, others @ ..] = groups.as_slice()
            && !others.is_empty()
        {
            let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
            if !starts_well || others.iter().any(|group| group.len() != 3) || !self.exponent.is_empty() {
                return None;
            }
        }
        format!("{}{}.{decimals}{}", self.sign, groups.concat(), self.exponent).parse().ok()
    }
}
