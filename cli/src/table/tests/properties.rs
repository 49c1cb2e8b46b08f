//! Seeded. `KEYSTEP_TABLE_CASES` sets how many tables each test tries.

use super::{read, rows_of};
use rand::prelude::*;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("KEYSTEP_TABLE_CASES").map_or(1000, |count| count.parse().unwrap())
}

struct Table {
    text: String,
    flags: String,
    rows: Vec<(i64, f64, Option<f64>)>,
}

/// Random numbers in a random dialect. Rust prints each so that it reads back exactly.
fn random_table(random: &mut StdRng) -> Table {
    let separator = *[",", ", ", ";", " ; ", "\t", " ", "   ", "|"].choose(random).unwrap();
    let quote = *["", "", "\""].choose(random).unwrap();
    let may_use_commas = !separator.contains(',') || !quote.is_empty();
    let mark = if may_use_commas && random.random() { "," } else { "." };
    let exponent = *[None, Some("e"), Some("E"), Some("D")].choose(random).unwrap();
    let gap = if separator.trim_matches(' ').is_empty() || random.random() { "NaN" } else { "" };
    let spell = |value: f64| match exponent {
        Some(letter) => format!("{value:e}").replace('e', letter).replace('.', mark),
        None => value.to_string().replace('.', mark),
    };
    let join = |cells: Vec<String>| {
        cells.iter().map(|cell| format!("{quote}{cell}{quote}")).collect::<Vec<_>>().join(separator)
    };
    let width = random.random_range(2..7);
    let time_column = random.random_range(0..width);
    let value_column = (time_column + random.random_range(1..width)) % width;

    let titles = ["Probe 3 of run 12", "# made by a solver, v2.1", "", "Exported: 2020-01-01"];
    let mut lines: Vec<_> =
        titles.into_iter().filter(|_| random.random()).map(String::from).collect();
    let mut flags = format!("--time|{}|--column|{}", time_column + 1, value_column + 1);
    if random.random() {
        lines.push(join((0..width).map(|column| format!("c{column}")).collect()));
        lines.extend(random.random_bool(0.3).then(|| join(vec!["[m]".into(); width])));
        flags = format!("--time|c{time_column}|--column|c{value_column}");
    }
    let mut rows = Vec::new();
    for cycle in 0..random.random_range(5..40) {
        let mut numbers: Vec<f64> = (0..width)
            .map(|_| random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-5..8)))
            .collect();
        numbers[time_column] = cycle as f64 + random.random_range(0.0..0.9);
        let mut cells: Vec<_> = numbers.iter().copied().map(spell).collect();
        let is_gap = cycle != 2 && random.random_bool(0.1);
        if is_gap {
            cells[value_column] = gap.into();
        }
        rows.push((cycle, numbers[time_column], (!is_gap).then_some(numbers[value_column])));
        lines.push(join(cells));
        if random.random_bool(0.1) {
            lines.push(["", "  ", "# 1 2, 3"].choose(random).unwrap().to_string());
        }
    }
    let ending = *["\n", "\r\n", "\r"].choose(random).unwrap();
    Table { text: lines.join(ending) + ending, flags, rows }
}

#[test]
fn every_dialect_gives_the_numbers_that_were_written() {
    for seed in seeds() {
        let random = &mut StdRng::seed_from_u64(seed);
        let Table { text, flags, rows } = random_table(random);
        let bytes: Vec<u8> = match random.random_range(0..4) {
            0 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => format!("\u{feff}{text}").into(),
            _ => text.clone().into(),
        };
        let found = read(bytes, &flags).map(|(series, _)| rows_of(&series));
        assert_eq!(found, Ok(rows), "seed {seed}, {flags}:\n{}", text.replace('\r', "\n"));
    }
}

#[test]
fn a_damaged_table_gives_advancing_rows_or_a_short_message() {
    let scraps = [
        "\"",
        "\n",
        ",",
        ";",
        "\t",
        " ",
        "|",
        ".",
        "-",
        "e",
        "#",
        " # ",
        "(",
        ")",
        "'",
        "=",
        "\0",
        "−",
        "\u{a0}",
        "é",
        "\u{1b}[1m",
        "1e999",
        "1,234",
        "NaN",
        "***",
        "\"\"",
    ];
    for seed in seeds() {
        let random = &mut StdRng::seed_from_u64(seed);
        let Table { text, flags, .. } = random_table(random);
        let mut bytes = text.into_bytes();
        for _ in 0..random.random_range(1..12) {
            let start = random.random_range(0..=bytes.len());
            let end = (start + (1 << random.random_range(0..10)) - 1).min(bytes.len());
            let scrap = match random.random_range(0..8) {
                0 => vec![random.random()],
                1 => bytes[start..end].repeat(2),
                _ => scraps.choose(random).unwrap().as_bytes().to_vec(),
            };
            bytes.splice(start..end, scrap);
        }
        let flags =
            *[&flags, "", "--column|1", "--column|1|--decimal|comma"].choose(random).unwrap();
        let messages = match read(bytes, flags) {
            Ok((series, warnings)) => {
                let rows = series.rows;
                assert!(rows.is_sorted_by(|a, b| a.time < b.time && a.cycle < b.cycle), "{seed}");
                assert!(rows.iter().all(|row| row.time.is_finite() && !row.value.is_infinite()));
                assert!(rows.iter().any(|row| row.value.is_finite()), "{seed}");
                warnings
            }
            Err(message) => vec![message],
        };
        for message in messages {
            assert!(
                message.len() < 4000 && !message.contains(char::is_control),
                "{seed}: {message}"
            );
        }
    }
}
