//! The names of the columns, and which column a user means.

use super::excerpt;
use super::layout::Layout;
use super::lines::Line;
use super::number::Cell;
use super::separator::{Separator, filled};
use anyhow::{Result, bail};

const MOST_LISTED_LINES: usize = 2;
const MOST_LISTED_NAMES: usize = 20;

/// A line above the rows that has a cell for each column: names, or units.
struct Names {
    line: usize,
    names: Vec<String>,
}

pub struct Header<'a> {
    layout: &'a Layout<'a>,
    /// The nearest to the rows first.
    lines: Vec<Names>,
}

impl<'a> Header<'a> {
    pub fn of(layout: &'a Layout<'a>) -> Self {
        let names =
            |&line: &Line<'_>| Some(Names { line: line.number, names: names_in(line, layout)? });
        let mut lines: Vec<_> = layout.above.iter().filter_map(names).collect();
        // Under a header of the usual width, a longer line is a title with separators in it.
        if lines.iter().any(|line| line.names.len() == layout.width) {
            lines.retain(|line| line.names.iter().skip(layout.width).all(String::is_empty));
        }
        Self { layout, lines }
    }

    pub fn is_absent(&self) -> bool {
        self.lines.is_empty()
    }

    /// Rows may leave out empty cells at their end, so the header can be the wider.
    pub fn width(&self) -> usize {
        self.lines.iter().map(|line| line.names.len()).fold(self.layout.width, usize::max)
    }

    /// Of several lines, nothing tells which has the names and which the units.
    pub fn name_of(&self, column: usize) -> String {
        let name = match &self.lines[..] {
            [only] => only.names.get(column).filter(|name| !name.is_empty()),
            _ => None,
        };
        name.cloned().unwrap_or_else(|| format!("column {}", column + 1))
    }

    /// The column at this position from 1, if `wanted` is one.
    pub fn position(&self, wanted: &str) -> Option<usize> {
        wanted.trim().parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.width())
    }

    /// A warning, if `wanted` is the position of one column and the name of another.
    pub fn double_meaning(&self, wanted: &str) -> Option<String> {
        let column = self.position(wanted)? + 1;
        let named =
            self.lines.iter().find_map(|line| line.names.iter().position(|name| name == wanted))?
                + 1;
        (named != column).then(|| {
            format!("{column} is taken as a position; for the column of that name, give {named}")
        })
    }

    /// The line just above the rows, if it has numbers and none of the wanted names: it may be
    /// a first row that is mistyped.
    pub fn doubtful_row(&self, wanted: &[&String]) -> Option<Line<'a>> {
        let line = *self.layout.above.iter().find(|line| line.comment().is_none())?;
        let Names { names, .. } = self.lines.iter().find(|names| names.line == line.number)?;
        let is_number = |name: &String| Cell::of(name).is_number();
        let is_wanted = |name: &String| {
            !is_number(name)
                && wanted.iter().any(|it| folded(it) == folded(without_unit(name)) || *it == name)
        };
        (names.iter().any(is_number) && !names.iter().any(is_wanted)).then_some(line)
    }

    pub fn find(&self, flag: &str, wanted: &str) -> Result<usize> {
        if let Some(column) = self.position(wanted) {
            return Ok(column);
        }
        let likenesses: [fn(&str, &str) -> bool; 4] = [
            |name, wanted| name == wanted,
            |name, wanted| folded(name) == folded(wanted),
            |name, wanted| folded(without_unit(name)) == folded(wanted),
            is_garbled,
        ];
        for is_like in likenesses {
            for Names { line, names } in &self.lines {
                let is_meant =
                    |&column: &usize| !names[column].is_empty() && is_like(&names[column], wanted);
                let mut found = (0..names.len()).filter(is_meant);
                match (found.next(), found.next()) {
                    (Some(column), None) => return Ok(column),
                    (Some(one), Some(other)) => bail!(
                        "line {line}: {flag} {} could be column {} ({}) or {} ({}); give its position",
                        excerpt(wanted),
                        one + 1,
                        excerpt(&names[one]),
                        other + 1,
                        excerpt(&names[other]),
                    ),
                    _ => {}
                }
            }
        }
        if folded(wanted) == "time" && self.is_of_probes() {
            return Ok(0);
        }
        bail!(
            "there is no column {} for {flag}{}; {}",
            excerpt(wanted),
            self.hint(wanted),
            self.choices()
        )
    }

    /// OpenFOAM ends a probe file's header with `# Time`, alone or before the probes' numbers.
    /// That is not a name for each column, since a probe of a vector fills three.
    fn is_of_probes(&self) -> bool {
        let comment = self.layout.above.front().and_then(Line::comment);
        let mut words = comment.unwrap_or_default().split_whitespace();
        words.next() == Some("Time") && words.all(|word| word.parse::<usize>().is_ok())
    }

    fn hint(&self, wanted: &str) -> String {
        let is_header = |line: &Line<'_>| self.lines.iter().any(|names| names.line == line.number);
        let mut names = self.lines.iter().flat_map(|line| &line.names);
        let mut others = self.layout.above.iter().filter(|line| !is_header(line));
        if !wanted.is_ascii() && names.any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
            " (the header is not in UTF-8, so save the file as that)".into()
        } else if let Some(line) =
            others.find(|line| wanted.contains(char::is_alphabetic) && line.text.contains(wanted))
        {
            format!(" (line {} has that text, but not one name for each column)", line.number)
        } else {
            String::new()
        }
    }

    /// What a flag can be set to.
    pub fn choices(&self) -> String {
        let list = |Names { line, names }: &Names| {
            let listed: Vec<_> =
                names.iter().take(MOST_LISTED_NAMES).map(|name| excerpt(name)).collect();
            let more = if names.len() > listed.len() { ", ..." } else { "" };
            format!(", or a name from line {line}: {}{more}", listed.join(", "))
        };
        let lists: String = self.lines.iter().take(MOST_LISTED_LINES).map(list).collect();
        format!("give a position from 1 to {}{lists}", self.width())
    }
}

fn names_in(line: Line<'_>, layout: &Layout<'_>) -> Option<Vec<String>> {
    let Layout { separator, width, filled_width, .. } = *layout;
    let text = line.comment().unwrap_or(line.text);
    if text.starts_with("sep=") || !text.contains(char::is_alphanumeric) {
        return None;
    }
    let owned = |cells: Vec<&str>| cells.into_iter().map(as_name).collect::<Vec<_>>();
    let cells = separator.split(text);
    if separator != Separator::Spaces && line.comment().is_none() {
        // A spreadsheet pads a title with empty cells.
        let is_title = filled(&cells) == 1 && filled_width > 1;
        return (cells.len() >= filled_width && !is_title).then(|| owned(cells));
    }
    // As in "Columns: t p" and Tecplot's "VARIABLES = t, p".
    let after_label = text.split_once([':', '=']).map(|(_, names)| names);
    let readings = [text].into_iter().chain(after_label).flat_map(|text| {
        let words = Separator::Spaces.split(text);
        // Commas make it a list, or a sentence that has as many words by chance.
        if words.iter().any(|word| word.ends_with(',')) {
            return vec![owned(Separator::Comma.split(text))];
        }
        let aligned = text.split('\t').flat_map(|part| part.split("  ")).map(str::trim);
        vec![
            owned(separator.split(text)),
            with_units_joined(&words),
            owned(aligned.filter(|name| !name.is_empty()).collect()),
            owned(Separator::Comma.split(text)),
        ]
    });
    let is_setting = |name: &String| name.ends_with('=') || name.contains("= ");
    let mut fitting = readings.filter(|names| (filled_width..=width).contains(&names.len()));
    fitting.find(|names| !names.iter().any(is_setting))
}

/// Undoes CSV's doubled quotes, and the apostrophe that keeps a name from being run as a formula.
fn as_name(cell: &str) -> String {
    let guarded =
        cell.strip_prefix('\'').filter(|name| name.starts_with(['=', '+', '-', '@', '\t', '\n']));
    guarded.unwrap_or(cell).replace("\"\"", "\"")
}

fn with_units_joined(words: &[&str]) -> Vec<String> {
    let names = words.chunk_by(|_, next| next.starts_with(['(', '[']));
    names.map(|words| as_name(&words.join(" "))).collect()
}

fn folded(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

fn without_unit(name: &str) -> &str {
    // A unit may have brackets of its own, as in "mu (kg/(m s))".
    let mut depth = 0;
    for (at, letter) in name.char_indices().rev() {
        depth += i32::from(matches!(letter, ')' | ']')) - i32::from(matches!(letter, '(' | '['));
        if depth <= 0 {
            return if name.ends_with([')', ']']) { &name[..at] } else { name };
        }
    }
    name
}

/// A code page cannot be told from its bytes, but it leaves the ASCII letters readable.
fn is_garbled(name: &str, wanted: &str) -> bool {
    let ascii = |text: &str| folded(&text.replace(|letter: char| !letter.is_ascii(), ""));
    name.contains(char::REPLACEMENT_CHARACTER)
        && !wanted.is_ascii()
        && ascii(name) == ascii(wanted)
        && ascii(name).contains(char::is_alphabetic)
}
