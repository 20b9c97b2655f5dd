//! Numbers as people and spreadsheets write them.

const MISSING: [&str; 9] = ["", "NA", "N/A", "#N/A", "null", "None", ".", "-", "\\N"];
/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Missing,
    Text,
    /// With the decimal mark that its spelling proves, if any.
    Number(f64, Option<Mark>),
    /// `1,234` or `1.234`: the mark is a decimal one, or groups thousands.
    Either {
        mark: Mark,
        decimal: f64,
        grouped: f64,
    },
}

pub fn is_number(cell: &str) -> bool {
    matches!(read(cell), Reading::Number(..) | Reading::Either { .. })
}

pub fn is_text(cell: &str) -> bool {
    read(cell) == Reading::Text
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

pub fn read(cell: &str) -> Reading {
    if let Ok(value) = cell.parse::<f64>() {
        match cell.split_once('.') {
            None => return Reading::Number(value, None),
            Some((_, decimals)) if decimals.len() != 3 || !(1.0..1000.0).contains(&value.abs()) => {
                return Reading::Number(value, Some(Mark::Point));
            }
            Some((_, decimals)) if decimals.bytes().all(|byte| byte.is_ascii_digit()) => {
                return Reading::Either { mark: Mark::Point, decimal: value, grouped: (value * 1000.0).round() };
            }
            Some(_) => {}
        }
    }
    match cell {
        _ if is_missing(cell) => Reading::Missing,
        "TRUE" | "True" | "true" => Reading::Number(1.0, None),
        "FALSE" | "False" | "false" => Reading::Number(0.0, None),
        _ => Spelling::of(cell).and_then(|spelling| spelling.read()).unwrap_or(Reading::Text),
    }
}

/// A number taken apart: `−1.234,5 %` has the sign `-`, the digits `1.234,5` and the exponent `e-2`.
struct Spelling<'a> {
    sign: &'a str,
    digits: &'a str,
    exponent: &'a str,
}

impl<'a> Spelling<'a> {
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

    fn read(&self) -> Option<Reading> {
        let mark = if self.digits.contains(',') { Mark::Comma } else { Mark::Point };
        match (self.value('.', ','), self.value(',', '.')) {
            (Some(a), Some(b)) if a == b => Some(Reading::Number(a, None)),
            (Some(decimal), Some(grouped)) if mark == Mark::Point => Some(Reading::Either { mark, decimal, grouped }),
            (Some(grouped), Some(decimal)) => Some(Reading::Either { mark, decimal, grouped }),
            (Some(value), None) => Some(Reading::Number(value, Some(Mark::Point))),
            (None, Some(value)) => Some(Reading::Number(value, Some(Mark::Comma))),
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
