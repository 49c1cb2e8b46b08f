//! Text from files, however they were saved, and text for messages.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads UTF-8 and UTF-16, with a byte-order mark or without, and ends every line with `\n`.
/// Bytes of any other encoding become U+FFFD, for the caller to refuse where they matter.
pub fn decode(bytes: &[u8]) -> String {
    let (text, ..) = guess_encoding(bytes).decode(bytes);
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n")
}

/// Text that is mostly ASCII has a zero in every other byte of its UTF-16.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(512)];
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count();
    match [0, 1].map(|parity| zeros(parity) * 4 > head.len()) {
        [false, true] => UTF_16LE,
        [true, false] => UTF_16BE,
        _ => UTF_8,
    }
}

/// Lists names for a message, in quotes.
pub fn quoted<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<_> = names.into_iter().map(|name| format!("{:?}", name.as_ref())).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}

/// A size for people, such as "1.5 GB".
pub fn bytes(count: u64) -> String {
    let power = (count.max(1).ilog10() / 3).min(5);
    let unit = ["B", "kB", "MB", "GB", "TB", "PB"][power as usize];
    format!("{:.*} {unit}", usize::from(power > 0), count as f64 / 1000f64.powi(power as i32))
}

/// Whether it is digits alone.
pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Numbers for a file, each with the digits that give it back exactly.
pub fn spaced<T: std::fmt::Debug>(numbers: impl IntoIterator<Item = T>) -> String {
    let words: Vec<_> = numbers.into_iter().map(|number| format!("{number:?}")).collect();
    words.join(" ")
}
