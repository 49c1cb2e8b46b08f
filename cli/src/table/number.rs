//! What one cell holds.

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    /// The value under each decimal mark that can explain it; at least one does.
    Number {
        point: Option<f64>,
        comma: Option<f64>,
    },
    /// Empty, or marked as missing.
    Missing,
    Text,
}

const MISSING: [&str; 11] = ["", "-", "--", "–", "—", "?", "na", "n/a", "null", "none", "missing"];
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?", "#NULL!"];
/// Besides the mark that is not the decimal one.
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub fn is_spreadsheet_error(text: &str) -> bool {
    SPREADSHEET_ERRORS.contains(&text)
}

impl Cell {
    pub fn of(text: &str) -> Self {
        if let Some(value) = text.parse().ok().filter(|_| !may_be_thousands(text)) {
            return Self::Number {
                point: Some(value),
                comma: (!text.contains('.')).then_some(value),
            };
        }
        if MISSING.iter().any(|word| word.eq_ignore_ascii_case(text)) || is_spreadsheet_error(text)
        {
            return Self::Missing;
        }
        if is_not_finite(text) {
            return Self::Number { point: Some(f64::NAN), comma: Some(f64::NAN) };
        }
        match [parse(text, '.', ','), parse(text, ',', '.')] {
            [None, None] => Self::Text,
            [point, comma] => Self::Number { point, comma },
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number { .. })
    }

    /// The decimal mark, if only one can explain this cell.
    pub fn decimal(self) -> Option<Decimal> {
        match self {
            Self::Number { comma: None, .. } => Some(Decimal::Point),
            Self::Number { point: None, .. } => Some(Decimal::Comma),
            _ => None,
        }
    }
}

fn may_be_thousands(text: &str) -> bool {
    text.as_bytes().iter().nth_back(3) == Some(&b'.')
}

/// As C libraries spell it, and as Fortran fills a field that is too narrow.
fn is_not_finite(text: &str) -> bool {
    let text = text.trim_start_matches(['+', '-']);
    let starts_with =
        |start: &str| text.get(..start.len()).is_some_and(|it| it.eq_ignore_ascii_case(start));
    ["nan(", "1.#INF", "1.#IND", "1.#QNAN", "1.#SNAN"].into_iter().any(starts_with)
        || text == "∞"
        || (text.len() > 2 && text.bytes().all(|byte| byte == b'*'))
}

fn parse(text: &str, decimal_mark: char, group_mark: char) -> Option<f64> {
    let may_start = |first: char| first.is_ascii_digit() || "+-−.,".contains(first);
    // A comma at the end is a separator, though Fortran does end numbers with a point.
    if !text.starts_with(may_start) || text.ends_with(',') {
        return None;
    }
    let text = text.replace('−', "-");
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let sign = &text[..text.len() - unsigned.len()];
    let (mantissa, exponent) = split_exponent(unsigned, decimal_mark)?;
    let (whole, fraction) = mantissa.split_once(decimal_mark).unwrap_or((mantissa, ""));
    let groups: Vec<_> =
        whole.split(|mark| mark == group_mark || GROUP_MARKS.contains(&mark)).collect();
    let is_digits = |part: &&str| part.bytes().all(|byte| byte.is_ascii_digit());
    let is_well_grouped = groups.len() == 1 || (mantissa == unsigned && are_thousands(&groups));
    if !(is_well_grouped && groups.iter().all(is_digits) && is_digits(&fraction)) {
        return None;
    }
    format!("{sign}{}.{fraction}e{exponent}", groups.concat()).parse().ok()
}

/// Fortran writes D or Q for E, and drops the letter to make room for a third digit.
fn split_exponent(text: &str, decimal_mark: char) -> Option<(&str, &str)> {
    if let Some(parts) = text.split_once(['e', 'E', 'd', 'D', 'q', 'Q']) {
        return Some(parts);
    }
    let Some(at) = text.find(['+', '-']) else { return Some((text, "0")) };
    let (mantissa, exponent) = text.split_at(at);
    (mantissa.contains(decimal_mark) && exponent.len() == 4).then_some((mantissa, exponent))
}

/// As in 1,234,567 or, in India, 12,34,567.
fn are_thousands(groups: &[&str]) -> bool {
    let [first, middle @ .., last] = groups else { return false };
    let all_have = |digits| middle.iter().all(|group| group.len() == digits);
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (all_have(3) || (all_have(2) && first.len() < 3))
}
