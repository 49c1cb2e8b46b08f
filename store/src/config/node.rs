//! JSON values that know their file, line and key.

use super::syntax::line_at;
use super::{ConfigText, Keyword};
use crate::text::quoted;
use crate::{Error, ErrorKind, Result};
use serde::de::{DeserializeOwned, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::ops::RangeInclusive;

#[derive(Clone)]
pub(super) struct Node<'t> {
    source: &'t ConfigText,
    /// A slice of the source, which gives its place.
    json: &'t str,
    path: String,
}

pub(super) struct Object<'t> {
    pub node: Node<'t>,
    members: Vec<(&'static str, Node<'t>)>,
}

impl<'t> Node<'t> {
    pub fn root(source: &'t ConfigText) -> Result<Self> {
        let raw: &RawValue = serde_json::from_str(&source.text).map_err(|error| {
            let line = error.line().max(1);
            let cause = error.to_string();
            let cause = cause.split(" at line ").next().unwrap_or_default();
            let near = source.text.lines().nth(line - 1).unwrap_or_default();
            let near: String =
                near.chars().skip(error.column().saturating_sub(40)).take(60).collect();
            ErrorKind::Config.error(format!(
                "{}, line {line}: not valid JSON: {cause}, near `{}`",
                source.label,
                near.trim()
            ))
        })?;
        Ok(Self { source, json: raw.get(), path: String::new() })
    }

    pub fn error(&self, why: impl std::fmt::Display) -> Error {
        let ConfigText { label, text } = self.source;
        let line = line_at(text, self.json.as_ptr() as usize - text.as_ptr() as usize);
        match self.path.as_str() {
            "" => ErrorKind::Config.error(format!("{label}, line {line}: {why}")),
            path => ErrorKind::Config.error(format!("{label}, line {line}: {path}: {why}")),
        }
    }

    pub fn expected(&self, what: impl std::fmt::Display) -> Error {
        let words = self.json.split_whitespace().take(40).collect::<Vec<_>>().join(" ");
        self.error(format!("expected {what}, found {}", words.chars().take(60).collect::<String>()))
    }

    pub fn is_text(&self) -> bool {
        self.json.starts_with('"')
    }

    pub fn is_list(&self) -> bool {
        self.json.starts_with('[')
    }

    pub fn is_object(&self) -> bool {
        self.json.starts_with('{')
    }

    pub fn is_null(&self) -> bool {
        self.json == "null"
    }

    pub fn members(&self) -> Result<impl Iterator<Item = (String, Self)>> {
        let members = serde_json::Deserializer::from_str(self.json).deserialize_map(Members);
        Ok(members.map_err(|_| self.expected("an object"))?.into_iter().map(|(key, raw)| {
            let path =
                if self.path.is_empty() { key.clone() } else { format!("{}.{key}", self.path) };
            (key, Self { source: self.source, json: raw.get(), path })
        }))
    }

    /// Looks up one member, without checking that the others are known keys.
    pub fn member(&self, key: &str) -> Option<Self> {
        self.members().ok()?.find(|(found, _)| is_word(found, key)).map(|(_, node)| node)
    }

    /// An object with no keys but these. A member that is null counts as left out.
    pub fn object(self, keys: &[&'static str]) -> Result<Object<'t>> {
        let mut members: Vec<(&str, Self)> = Vec::new();
        for (found, node) in self.members()? {
            let Some(&key) = keys.iter().find(|key| is_word(&found, key)) else {
                let nearest = nearest(&found, keys);
                let known = keys.join(", ");
                let why =
                    format!("unknown key; did you mean {nearest:?}? The keys here are {known}");
                return Err(node.error(why));
            };
            if members.iter().any(|(earlier, _)| *earlier == key) {
                return Err(node.error("this key is given twice"));
            }
            members.push((key, node));
        }
        members.retain(|(_, node)| !node.is_null());
        Ok(Object { node: self, members })
    }

    /// An object whose keys are the user's own names.
    pub fn named<T>(
        &self,
        most: usize,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<Vec<(String, T)>> {
        let mut all: Vec<(String, T)> = Vec::new();
        for (name, node) in self.members()? {
            if name.is_empty() || name.contains('\0') {
                return Err(node.error("expected a name that is not empty"));
            }
            if all.iter().any(|(earlier, _)| *earlier == name) {
                return Err(node.error("this name is given twice"));
            }
            if all.len() == most {
                return Err(self.error(format!("expected at most {most} names")));
            }
            all.push((name, read(node)?));
        }
        if all.is_empty() { Err(self.expected("at least one name")) } else { Ok(all) }
    }

    pub fn list<T>(
        &self,
        lengths: RangeInclusive<usize>,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items: Vec<&RawValue> =
            serde_json::from_str(self.json).map_err(|_| self.expected("a list"))?;
        if !lengths.contains(&items.len()) {
            let (least, most) = lengths.into_inner();
            let len = items.len();
            return Err(self.error(format!("expected {least} to {most} entries, found {len}")));
        }
        let nodes = items.iter().enumerate().map(|(index, raw)| Self {
            source: self.source,
            json: raw.get(),
            path: format!("{}[{index}]", self.path),
        });
        nodes.map(read).collect()
    }

    /// A value of a type that `is_valid`, which `what` describes.
    pub fn value<T: DeserializeOwned>(
        &self,
        what: &str,
        is_valid: impl Fn(&T) -> bool,
    ) -> Result<T> {
        serde_json::from_str(self.json).ok().filter(is_valid).ok_or_else(|| self.expected(what))
    }

    pub fn text(self) -> Result<String> {
        self.value("text that is not empty", |text: &String| {
            !text.is_empty() && !text.contains('\0')
        })
    }

    pub fn positive(self) -> Result<f64> {
        self.value("a number above 0", |&number: &f64| number > 0.0)
    }

    pub fn whole(self, range: RangeInclusive<usize>) -> Result<usize> {
        let what = format!("a whole number from {} to {}", range.start(), range.end());
        let is_valid = |&number: &f64| {
            number >= 0.0 && number.fract() == 0.0 && range.contains(&(number as usize))
        };
        Ok(self.value(&what, is_valid)? as usize)
    }

    pub fn keyword<K: Keyword>(self) -> Result<K> {
        self.one_of(K::WORDS)
    }

    pub fn one_of<T: Copy>(self, choices: &[(&str, T)]) -> Result<T> {
        let found = serde_json::from_str::<String>(self.json).unwrap_or_default();
        let chosen = choices.iter().find(|(word, _)| is_word(&found, word));
        let words = || quoted(choices.iter().map(|(word, _)| word));
        chosen.map(|(_, value)| *value).ok_or_else(|| self.expected(format!("one of {}", words())))
    }
}

impl<'t> Object<'t> {
    pub fn node(&self, key: &str) -> Option<&Node<'t>> {
        self.members.iter().find(|(found, _)| *found == key).map(|(_, node)| node)
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Node<'t>) -> Result<T>,
    ) -> Result<Option<T>> {
        self.node(key).cloned().map(read).transpose()
    }

    pub fn required<T>(&self, key: &str, read: impl FnOnce(Node<'t>) -> Result<T>) -> Result<T> {
        self.optional(key, read)?.ok_or_else(|| self.node.error(format!("{key:?} is missing")))
    }

    /// Refuses a key, if it is there.
    pub fn refuse(&self, key: &str, why: &str) -> Result<()> {
        self.node(key).map_or(Ok(()), |node| Err(node.error(why)))
    }
}

pub(super) fn is_word(found: &str, word: &str) -> bool {
    found.trim().eq_ignore_ascii_case(word)
}

fn nearest(found: &str, keys: &[&'static str]) -> &'static str {
    let found: String = found.to_lowercase().chars().take(64).collect();
    let likeness = |key: &str| strsim::jaro_winkler(&found, key);
    keys.iter().copied().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default()
}

/// Keeps a key that is given twice, which a map would hide.
struct Members;

impl<'t> Visitor<'t> for Members {
    type Value = Vec<(String, &'t RawValue)>;

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<A: MapAccess<'t>>(self, mut map: A) -> std::result::Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
