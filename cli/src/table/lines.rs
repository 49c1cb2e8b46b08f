//! The lines of a table, and which of them are comments.

use super::number::is_spreadsheet_error;

const COMMENT_MARKS: [&str; 5] = ["#", "%", "!", "//", "@"];
/// Bounds the search for a closing quote, so that a stray one cannot swallow the table.
const MOST_LINES_IN_A_CELL: usize = 8;

#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// From 1, as an editor counts.
    pub number: usize,
    pub text: &'a str,
    /// No line end follows, so the writer may have stopped in the middle of it.
    pub is_open: bool,
}

/// NUL pads fixed-width exports, and DOS ends a file with Ctrl-Z.
pub fn is_blank(letter: char) -> bool {
    letter.is_whitespace() || matches!(letter, '\0' | '\u{1a}' | '\u{feff}' | '\u{200b}')
}

impl<'a> Line<'a> {
    /// What follows the mark, if the whole line is a comment.
    pub fn comment(&self) -> Option<&'a str> {
        let text = self.text.trim_start_matches(is_blank);
        let mark = COMMENT_MARKS.iter().find(|&mark| text.starts_with(mark))?;
        let first_word = text.split([',', ';', '|', '\t', ' ']).next()?;
        (!is_spreadsheet_error(first_word)).then(|| text.trim_start_matches(mark))
    }

    pub fn without_remark(&self) -> &'a str {
        let mut marks = self.text.match_indices('#').map(|(at, _)| self.text.split_at(at));
        let remark =
            marks.find(|(before, rest)| before.ends_with(is_blank) && rest.starts_with("# "));
        remark.map(|(before, _)| before).filter(|before| !before.contains('"')).unwrap_or(self.text)
    }
}

/// A quoted cell with line breaks in it makes one line of several.
#[derive(Clone)]
pub struct Lines<'a> {
    rest: &'a str,
    number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, number: 1 }
    }
}

fn has_odd_quotes(text: &str) -> bool {
    text.contains('"') && text.matches('"').count() % 2 == 1
}

fn leaves_a_cell_open(text: &str) -> bool {
    let starts_a_cell = |(at, _)| {
        let before = text[..at].trim_end_matches(' ');
        before.is_empty() || before.ends_with([',', ';', '\t'])
    };
    has_odd_quotes(text) && text.match_indices('"').step_by(2).last().is_some_and(starts_a_cell)
}

impl<'a> Iterator for Lines<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        let mut pieces = self.rest.split_inclusive('\n');
        let first = Line { number: self.number, text: pieces.next()?, is_open: false };
        let (mut length, mut count) = (first.text.len(), 1);
        if leaves_a_cell_open(first.text) && first.comment().is_none() {
            let more = pieces.clone().take(MOST_LINES_IN_A_CELL - 1).position(has_odd_quotes);
            count += more.map_or(0, |index| index + 1);
            length += pieces.take(count - 1).map(str::len).sum::<usize>();
        }
        let (text, rest) = self.rest.split_at(length);
        (self.rest, self.number) = (rest, self.number + count);
        let ended = text.strip_suffix('\n');
        Some(Line { text: ended.unwrap_or(text), is_open: ended.is_none(), ..first })
    }
}
