//! One series from a table of numbers.
//!
//! `layout` finds the rows among the `lines`, and their `separator`. `header` finds the columns.
//! `rows` reads each `number` in them, and `timeline` makes the times rise. What is not read as
//! it stands is counted in `omissions`.

mod header;
mod layout;
mod lines;
mod number;
mod omissions;
mod rows;
mod separator;
#[cfg(test)]
mod tests;
mod timeline;

use anyhow::{Context, Result, bail, ensure};
use header::Header;
use layout::Layout;
use number::{Cell, Decimal};
use omissions::{Omission, Omissions};
use separator::Separator;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// How files start that people take for tables, and what to do about each.
const NOT_TEXT: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "this is a workbook or a zip archive; save the table as CSV"),
    (b"\xd0\xcf\x11\xe0", "this is a workbook; save the table as CSV"),
    (b"\x1f\x8b", "this is compressed; pipe it through zcat, and give - as the file"),
    (b"\xff\xfe\0\0", "this is UTF-32; save it as UTF-8"),
];

/// Which series of which table.
#[derive(clap::Args, Clone, Debug, Default)]
#[group(id = "table")]
pub struct Args {
    /// A table of numbers, or - for standard input
    pub file: PathBuf,
    /// The column of times: a header, or a position from 1 [default: the row number]
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
    /// The column of values: a header, or a position from 1 [default: the only one]
    #[arg(long, value_name = "COL")]
    pub column: Option<String>,
    /// The decimal mark, where the table leaves it open
    #[arg(long, value_name = "MARK", ignore_case = true)]
    pub decimal: Option<Decimal>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// Counts the data rows from 0, skipped ones too.
    pub cycle: i64,
    pub time: f64,
    /// NaN for a gap.
    pub value: f64,
}

#[derive(Debug)]
pub struct Series {
    pub name: String,
    /// At least one has a value. Each is later than the one before.
    pub rows: Vec<Row>,
}

/// Reads the series, and warns of the rows that it leaves out.
pub fn read(args: &Args) -> Result<Series> {
    let (source, bytes) = if args.file == Path::new("-") {
        let mut bytes = Vec::new();
        ("standard input".into(), io::stdin().read_to_end(&mut bytes).map(|_| bytes))
    } else {
        (args.file.display().to_string(), std::fs::read(&args.file))
    };
    let bytes = bytes.with_context(|| format!("cannot read {source}"))?;
    let (series, warnings) = parse(bytes, args).with_context(|| source.clone())?;
    warnings.iter().for_each(|warning| log::warn!("{source}: {warning}"));
    Ok(series)
}

fn decode(bytes: Vec<u8>) -> Result<String> {
    if let Some((_, advice)) = NOT_TEXT.iter().find(|(start, _)| bytes.starts_with(start)) {
        bail!(*advice);
    }
    let text = keystep_store::text::decode(&bytes);
    ensure!(!text.trim().is_empty(), "it is empty");
    // Tabs, line ends, padding and colour codes lie outside this range.
    let controls = text.bytes().take(4096).filter(|byte| matches!(byte, 1..=8 | 14..=25)).count();
    ensure!(controls < 16, "this is not text; export the table as CSV");
    Ok(text)
}

fn parse(bytes: Vec<u8>, args: &Args) -> Result<(Series, Vec<String>)> {
    let text = decode(bytes)?;
    let layout = Layout::of(&text, args.decimal)?;
    let header = Header::of(&layout);
    refuse_doubtful_commas(&layout, &header, args)?;
    let time = args.time.as_ref().map(|wanted| header.find("--time", wanted)).transpose()?;
    let value = match &args.column {
        Some(wanted) => header.find("--column", wanted)?,
        None => {
            let mut others = (0..header.width()).filter(|&column| Some(column) != time);
            let only = others.next().filter(|_| others.next().is_none());
            only.with_context(|| format!("--column is needed; {}", header.choices()))?
        }
    };
    let given_name = args.column.clone().filter(|wanted| header.position(wanted).is_none());
    let name = given_name.unwrap_or_else(|| header.name_of(value));

    let wanted: Vec<_> = args.time.iter().chain(&args.column).collect();
    let mut omissions = Omissions::default();
    if let Some(line) = header.doubtful_row(&wanted) {
        omissions.note(Omission::Prose, line);
    }
    let reader = rows::Reader {
        layout: &layout,
        width: header.width(),
        time,
        value,
        decimal: args.decimal,
        decimals_shown: Default::default(),
    };
    let rows = reader.read(&mut omissions)?;

    let mut warnings: Vec<_> =
        args.column.iter().filter_map(|wanted| header.double_meaning(wanted)).collect();
    warnings.extend(omissions.warnings());
    ensure!(
        !rows.is_empty() || time.is_none(),
        "no row has a time; give another --time, or leave it out to use the row number"
    );
    ensure!(
        rows.iter().any(|row| !row.value.is_nan()),
        "{} has no value, so give another --column: {}",
        excerpt(&name),
        warnings.join("; ")
    );
    Ok((Series { name, rows }, warnings))
}

/// Lines like 1,5 are two columns or one, unless a header or a second column in use says which.
fn refuse_doubtful_commas(layout: &Layout<'_>, header: &Header<'_>, args: &Args) -> Result<()> {
    let uses_second =
        [&args.time, &args.column].iter().any(|wanted| wanted.as_deref() == Some("2"));
    let is_open = args.decimal.is_none() && header.is_absent() && !uses_second;
    if is_open
        && layout.separator == Separator::Comma
        && layout.rows().all(|line| Cell::of(line.text.trim()) != Cell::Text)
        && let Some(line) = layout.rows().next()
    {
        bail!(
            "line {}: {} could be two numbers or one; give --decimal point for two, or --decimal comma for one",
            line.number,
            excerpt(line.text.trim())
        );
    }
    Ok(())
}

/// A user's text for a message: in quotes, short, and unable to steer the terminal.
fn excerpt(text: &str) -> String {
    const MOST_LETTERS: usize = 48;
    match text.char_indices().nth(MOST_LETTERS) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
