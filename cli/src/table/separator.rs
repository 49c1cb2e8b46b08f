//! Splits a line into cells, and tells what it is split at.
//!
//! The `csv` crate knows neither runs of spaces nor blanks before a quote, and solvers write both.

use super::lines::{Line, is_blank};
use super::number::{Cell, Decimal};

/// In the order of trial: a comma may be a decimal mark, and spaces may be padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Separator {
    Tab,
    Semicolon,
    Bar,
    Comma,
    Spaces,
}

impl Separator {
    const ALL: [Self; 5] = [Self::Tab, Self::Semicolon, Self::Bar, Self::Comma, Self::Spaces];

    /// The one that most of these lines have between their numbers.
    pub fn of(sample: &[Line<'_>], decimal: Option<Decimal>) -> Self {
        let mut votes = [0; Self::ALL.len()];
        for text in sample.iter().map(Line::without_remark) {
            let is_one_number =
                decimal == Some(Decimal::Comma) && Cell::of(text.trim()).is_number();
            let suits = |&one: &Self| !(one == Self::Comma && is_one_number) && one.suits(text);
            if let Some(index) = Self::ALL.iter().position(suits) {
                votes[index] += 1;
            }
        }
        let winner = Self::ALL.into_iter().zip(votes).rev().max_by_key(|&(_, votes)| votes);
        winner.filter(|&(_, votes)| votes > 0).map_or(Self::Spaces, |(separator, _)| separator)
    }

    fn suits(self, text: &str) -> bool {
        let cells = self.split(text);
        let is_number = |cell: &str| Cell::of(cell).is_number();
        // Such a cell shows that the line has another separator, and this one only by the way.
        let holds_numbers = |cell: &&str| {
            let parts = cell.split([' ', ',', ';']).filter(|part| !part.is_empty());
            cell.contains([' ', ',', ';'])
                && match self {
                    Self::Tab => !is_number(cell) && parts.map(outside_a_vector).all(is_number),
                    Self::Comma => parts.into_iter().all(is_number),
                    _ => false,
                }
        };
        let is_whole = || text.contains('"') || !cells.iter().any(holds_numbers);
        cells.iter().copied().any(is_number)
            && (self == Self::Spaces || (cells.len() > 1 && is_whole()))
    }

    fn is(self, letter: char) -> bool {
        match self {
            Self::Tab => letter == '\t',
            Self::Semicolon => letter == ';',
            Self::Bar => letter == '|',
            Self::Comma => letter == ',',
            Self::Spaces => is_blank(letter),
        }
    }

    /// The cells, without their padding and quotes.
    pub fn split(self, text: &str) -> Vec<&str> {
        let mut cells = Vec::new();
        self.split_into(text, &mut cells);
        cells
    }

    pub fn split_into<'a>(self, mut text: &'a str, cells: &mut Vec<&'a str>) {
        if self == Self::Bar {
            let framed = text.trim().strip_prefix('|').and_then(|text| text.strip_suffix('|'));
            text = framed.unwrap_or(text);
        }
        let (mut is_quoted, mut previous) = (false, ' ');
        let ends_a_cell = |letter| {
            // A quote after a letter or a digit, as in 5", opens nothing.
            if letter == '"' && (is_quoted || !previous.is_alphanumeric()) {
                is_quoted = !is_quoted;
            }
            previous = letter;
            !is_quoted && self.is(letter)
        };
        let pieces = text.split(ends_a_cell).map(|piece| piece.trim_matches(is_blank));
        cells.clear();
        if self == Self::Spaces {
            cells
                .extend(pieces.map(outside_a_vector).filter(|cell| !cell.is_empty()).map(unquoted));
        } else {
            cells.extend(pieces.map(unquoted));
        }
    }
}

fn unquoted(cell: &str) -> &str {
    let inside = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
    inside.map_or(cell, |inside| inside.trim_matches(is_blank))
}

/// OpenFOAM writes `(1 2 3)`. A pair around one number stays, since it can mean a minus.
fn outside_a_vector(cell: &str) -> &str {
    if cell.starts_with('(') && !cell.contains(')') {
        cell.trim_start_matches('(')
    } else if cell.ends_with(')') && !cell.contains('(') {
        cell.trim_end_matches(')')
    } else {
        cell
    }
}

/// The number of cells up to the last that is not empty.
pub fn filled(cells: &[&str]) -> usize {
    cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}
