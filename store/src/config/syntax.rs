//! What a config may have beyond JSON.

use super::MOST_NESTING;
use crate::{ErrorKind, Result};

/// Blanks comments and trailing commas. Lines stay where they are, so that errors can name them.
pub(super) fn plain_json(text: &str, label: &str) -> Result<String> {
    let mut json = text.as_bytes().to_vec();
    let refuse = |at: usize, why: &str| {
        Err(ErrorKind::Config.error(format!("{label}, line {}: {why}", line_at(text, at))))
    };
    let mut at = 0;
    let mut depth = 0usize;
    let mut last_token: Option<usize> = None;
    while at < json.len() {
        let rest = &text[at..];
        let comment = match &json[at..] {
            [b'/', b'/', ..] | [b'#', ..] => Some(rest.find('\n').unwrap_or(rest.len())),
            [b'/', b'*', ..] => match rest[2..].find("*/") {
                Some(end) => Some(end + 4),
                None => return refuse(at, "this comment is never closed"),
            },
            _ => None,
        };
        let first = rest.chars().next().expect("not at the end");
        if let Some(len) = comment.or(first.is_whitespace().then_some(first.len_utf8())) {
            json[at..at + len].iter_mut().filter(|b| **b != b'\n').for_each(|b| *b = b' ');
            at += len;
            continue;
        }
        let len = if first == '"' { string_length(rest) } else { first.len_utf8() };
        match first {
            _ if rest[..len].contains(['\u{fffd}', '\0']) => {
                return refuse(at, "this is neither UTF-8 nor UTF-16; save the file as UTF-8");
            }
            '\'' | '“' | '”' | '‘' => {
                return refuse(at, "text goes between straight double quotes");
            }
            '{' | '[' if depth == MOST_NESTING => {
                return refuse(at, &format!("nested more than {MOST_NESTING} deep"));
            }
            '{' | '[' => depth += 1,
            '}' | ']' => {
                depth = depth.saturating_sub(1);
                if let Some(comma) = last_token.filter(|&before| json[before] == b',') {
                    json[comma] = b' ';
                }
            }
            _ => {}
        }
        last_token = Some(at);
        at += len;
    }
    Ok(String::from_utf8(json).expect("whole characters were blanked"))
}

/// Up to the closing quote, or to the end of the line if there is none.
fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    let end = text.bytes().skip(1).position(|byte| {
        let ends = byte == b'\n' || (byte == b'"' && !is_escaped);
        is_escaped = byte == b'\\' && !is_escaped;
        ends
    });
    end.map_or(text.len(), |end| end + 2)
}

pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count()
}
