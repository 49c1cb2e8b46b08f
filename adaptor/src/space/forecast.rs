//! What the rest of a run will write at its present rates, and what follows from that.

use super::gauge::Room;
use super::growth::Rate;
use crate::horizon::Ahead;
use keystep_store::text::bytes;

/// Rates waver, so a warning waits until this much more is needed than is free. A run that is
/// short by less gets there as the disk fills.
const CLEAR_EXCESS: f64 = 1.1;
/// The history is left this much more than it is expected to need.
const MARGIN: f64 = 1.25;
/// A run whose end is not known may go on this many times as long as it has.
const LONG_RUN: f64 = 8.0;
/// Until its rate is known, a history is taken to need this share of each step's bytes.
const GUESSED_SHARE: f64 = 1.0 / 16.0;
/// For the record's last entries, the index, and the blocks that small files round up to.
const SMALL_FILES: f64 = 65_536.0;

pub(super) struct Forecast {
    pub ahead: Ahead,
    pub room: Room,
    /// The rates of the history and the record are in bytes a step.
    pub history: Rate,
    pub record: Rate,
    /// How many more bytes its budget allows the history.
    pub history_left: f64,
    /// The rate of the saves is in chosen steps a step.
    pub saves: Rate,
    /// How many more the config allows.
    pub saves_left: f64,
    /// The size of a key step on the disk.
    pub bytes_a_save: f64,
    /// The size of a step before compression.
    pub step_bytes: f64,
    /// The history keeps one in so many steps.
    pub history_stride: f64,
}

/// One of the things that a run writes.
struct Consumer {
    name: &'static str,
    bytes: f64,
    is_trusted: bool,
    remedy: &'static str,
}

impl Forecast {
    /// Nothing unless the rates that are trusted are enough to overfill the disk.
    pub fn warning(&self) -> Option<String> {
        let mut parts = self.parts();
        let trusted: f64 = parts.iter().filter(|part| part.is_trusted).map(|part| part.bytes).sum();
        if trusted <= CLEAR_EXCESS * self.room.free {
            return None;
        }
        parts.sort_by(|a, b| b.bytes.total_cmp(&a.bytes));
        let needed: f64 = parts.iter().map(|part| part.bytes).sum();
        let listed = parts.iter().filter(|part| part.bytes >= 1.0);
        let listed: Vec<_> =
            listed.map(|part| format!("{} {}", part.name, size(part.bytes))).collect();
        let (steps, otherwise) = match self.ahead {
            Ahead::ToTheEnd(steps) => (format!("the {steps:.0} steps to its end"), ""),
            Ahead::AsManyAgain(steps) => (
                format!("{steps:.0} more steps, as many as it has had,"),
                ". With the right end in \"run\", this forecast goes by that",
            ),
        };
        Some(format!(
            "at its present rate the run will not fit its disk: {steps} need {} ({}), and {} are free, \
             which is enough for about {:.0}. Make room, or {}{otherwise}",
            size(needed),
            listed.join(", "),
            size(self.room.free),
            self.ahead.steps() * self.room.free / needed,
            parts[0].remedy
        ))
    }

    /// The bytes that key steps must leave free for the history and the record.
    pub fn reserve(&self) -> f64 {
        let Room { most_free, .. } = self.room;
        let steps = self.ahead.steps();
        let needed = (self.history.most * steps).min(self.history_left) + self.record.most * steps;
        let for_later_steps = match self.ahead {
            // Giving up every key step would not save such a history, so the two share the disk.
            Ahead::ToTheEnd(_) if needed > most_free => most_free / 2.0,
            Ahead::ToTheEnd(_) => MARGIN * needed,
            Ahead::AsManyAgain(_) => (LONG_RUN * needed).min(most_free / 4.0).max(needed),
        };
        let guessed = match self.history.is_trusted {
            true => 0.0,
            false => (GUESSED_SHARE * self.step_bytes * steps / self.history_stride)
                .min(most_free / 2.0)
                .min(self.history_left),
        };
        // The open chunk has steps that are not written yet, and ends with the whole field.
        let for_open_chunk = self.history.awaited + self.step_bytes;
        for_later_steps.max(guessed) + for_open_chunk + SMALL_FILES
    }

    fn parts(&self) -> [Consumer; 3] {
        let steps = self.ahead.steps();
        [
            Consumer {
                name: "key steps",
                bytes: (self.saves.least * steps).min(self.saves_left) * self.bytes_a_save,
                is_trusted: self.saves.is_trusted,
                remedy: "save fewer \"steps\" or \"fields\" in \"save\"",
            },
            Consumer {
                name: "history",
                bytes: (self.history.least * steps).min(self.history_left),
                is_trusted: self.history.is_trusted,
                remedy: "give \"history\" looser bounds, fewer \"fields\", or a \"budget_mb\" that fits",
            },
            Consumer {
                name: "record",
                bytes: self.record.least * steps,
                is_trusted: self.record.is_trusted,
                remedy: "hand Keystep fewer steps, or give any responses fewer \"blocks\" or \"record\": false",
            },
        ]
    }
}

pub(super) fn size(count: f64) -> String {
    bytes(count as u64)
}
