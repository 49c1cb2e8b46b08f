//! Finds the rows of numbers in a text, and how they are written.

use super::lines::{Line, Lines, is_blank};
use super::number::{Cell, Decimal};
use super::separator::{Separator, filled};
use anyhow::{Context, Result};
use std::collections::{BTreeMap, VecDeque};

/// About this many lines, spread over the text, decide its separator and width.
const SAMPLED_LINES: usize = 101;
/// How far above the first row a header is looked for.
const MOST_LINES_ABOVE: usize = 200;
/// This many cells that show their decimal mark speak for the others.
const DECIMAL_WITNESSES: usize = 1000;

pub struct Layout<'a> {
    pub separator: Separator,
    /// The number of cells in most rows.
    pub width: usize,
    /// The same, without empty cells at the end.
    pub filled_width: usize,
    /// The first column of numbers. A word there marks a line that is no row.
    key_column: usize,
    /// The lines above the first row that are not blank, the nearest first.
    pub above: VecDeque<Line<'a>>,
    /// Of all lines above, those that hold numbers alone.
    pub numbers_above: Vec<Line<'a>>,
    /// From the first row on.
    pub body: Lines<'a>,
}

fn has_content(line: &Line<'_>) -> bool {
    !line.text.chars().all(is_blank)
}

/// The greater of equals, since a row is more often cut short than too long.
fn commonest(values: impl Iterator<Item = usize>) -> Option<usize> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count).map(|(value, _)| value)
}

fn sample(text: &str) -> Vec<Line<'_>> {
    let lines = Lines::new(text).filter(|line| has_content(line) && line.comment().is_none());
    // An odd stride does not fall in with lines that alternate.
    lines.clone().step_by((lines.count() / SAMPLED_LINES) | 1).collect()
}

impl<'a> Layout<'a> {
    pub fn of(text: &'a str, decimal: Option<Decimal>) -> Result<Self> {
        const NO_ROWS: &str = "there is no row of numbers; expected columns with commas, \
                               semicolons, tabs or spaces between them";
        let sample = sample(text);
        let separator = Separator::of(&sample, decimal);
        let mut rows: Vec<_> =
            sample.iter().map(|line| separator.split(line.without_remark())).collect();
        let first_number =
            |cells: &Vec<&str>| cells.iter().position(|cell| Cell::of(cell).is_number());
        // The leftmost, unless it is a stray: a title's first number lies further right.
        let starts: Vec<_> = rows.iter().filter_map(first_number).collect();
        let is_common = |start: &&usize| {
            starts.iter().filter(|other| other == start).count() * 4 >= starts.len()
        };
        let key_column =
            *starts.iter().filter(is_common).min().or(starts.last()).context(NO_ROWS)?;
        rows.retain(|cells| first_number(cells) == Some(key_column));
        let mut layout = Self {
            separator,
            width: commonest(rows.iter().map(Vec::len)).context(NO_ROWS)?,
            filled_width: commonest(rows.iter().map(|cells| filled(cells))).context(NO_ROWS)?,
            key_column,
            above: VecDeque::new(),
            numbers_above: Vec::new(),
            body: Lines::new(text),
        };
        loop {
            let mut rest = layout.body.clone();
            let line = rest.next().context(NO_ROWS)?;
            if layout.is_first_row(line) {
                return Ok(layout);
            }
            if has_content(&line) {
                layout.above.push_front(line);
                layout.above.truncate(MOST_LINES_ABOVE);
                if separator.split(line.text).iter().all(|cell| Cell::of(cell).is_number()) {
                    layout.numbers_above.push(line);
                }
            }
            layout.body = rest;
        }
    }

    fn is_first_row(&self, line: Line<'_>) -> bool {
        let cells = self.separator.split(line.without_remark());
        let has_text = cells.iter().any(|cell| Cell::of(cell) == Cell::Text);
        // Lines like "900 steps of run A" or "3 900" only start like a row.
        let has_the_width = match self.separator {
            Separator::Spaces => {
                cells.len() == self.width || (cells.len() > self.width && !has_text)
            }
            _ => cells.len() >= self.filled_width || (cells.len() > 1 && !has_text),
        };
        line.comment().is_none()
            && has_the_width
            && !self.is_prose(&cells)
            && cells.iter().skip(self.key_column).any(|cell| Cell::of(cell).is_number())
    }

    /// Whether these are the cells of a title, a header or a remark. A mistyped number is not.
    pub fn is_prose(&self, cells: &[&str]) -> bool {
        let is_text = |cell: &&str| Cell::of(cell) == Cell::Text;
        let is_word = |cell: &&str| {
            let unsigned = cell.trim_start_matches(['+', '-', '.']);
            is_text(cell) && !unsigned.starts_with(char::is_numeric)
        };
        let is_sentence = self.separator == Separator::Spaces
            && cells.len() != self.width
            && cells.iter().copied().filter(is_word).count() * 2 > cells.len();
        is_sentence
            || match cells.get(self.key_column) {
                Some(key) if Cell::of(key).is_number() => false,
                Some(key) if is_text(key) => is_word(key) || cells.len() < self.filled_width,
                _ => {
                    cells.iter().any(is_word)
                        && !cells.iter().any(|cell| Cell::of(cell).is_number())
                }
            }
    }

    pub fn rows(&self) -> impl Iterator<Item = Line<'a>> {
        self.body.clone().filter(|line| has_content(line) && line.comment().is_none())
    }

    /// The decimal marks of the cells that leave no doubt about theirs, each mark once.
    pub fn decimals_shown(&self) -> Vec<Decimal> {
        let rows = self.rows().map(|line| self.separator.split(line.without_remark()));
        let cells = rows.filter(|cells| !self.is_prose(cells)).flatten();
        let shown: Vec<_> =
            cells.filter_map(|cell| Cell::of(cell).decimal()).take(DECIMAL_WITNESSES).collect();
        [Decimal::Point, Decimal::Comma].into_iter().filter(|mark| shown.contains(mark)).collect()
    }
}
