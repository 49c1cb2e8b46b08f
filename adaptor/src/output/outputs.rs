//! All outputs of a run as one. A panic in one of them is a fault, and changes no collective.

use super::{MessageLengths, Numbers, Output, OutputTotals, Round};
use crate::faults::Inbox;
use keystep_store::panics::guard;
use std::ops::Range;

pub(crate) struct Outputs {
    list: Vec<Slot>,
    lengths: MessageLengths,
    faults: Inbox,
}

struct Slot {
    output: Box<dyn Output>,
    /// Where the output's parts lie in the ranks' report and in rank 0's answer.
    added: Range<usize>,
    greatest: Range<usize>,
    words: Range<usize>,
}

impl Slot {
    fn own_part<'a>(&self, all: &'a mut Numbers<'_>) -> Numbers<'a> {
        Numbers {
            added: &mut all.added[self.added.clone()],
            greatest: &mut all.greatest[self.greatest.clone()],
        }
    }
}

impl Numbers<'_> {
    pub fn claim_nothing(&mut self) {
        self.added.fill(0.0);
        self.greatest.fill(f64::NEG_INFINITY);
    }
}

impl Outputs {
    pub fn new(outputs: Vec<Box<dyn Output>>, faults: &Inbox) -> Self {
        let mut lengths = MessageLengths::default();
        let take = |end: &mut usize, length: usize| {
            *end += length;
            *end - length..*end
        };
        let slot = |output: Box<dyn Output>| {
            let own = output.message_lengths();
            Slot {
                output,
                added: take(&mut lengths.added, own.added),
                greatest: take(&mut lengths.greatest, own.greatest),
                words: take(&mut lengths.words, own.words),
            }
        };
        let list = outputs.into_iter().map(slot).collect();
        Self { list, lengths, faults: faults.clone() }
    }

    pub fn message_lengths(&self) -> MessageLengths {
        self.lengths
    }

    pub fn each(&mut self, mut call: impl FnMut(&mut dyn Output)) {
        for slot in &mut self.list {
            guarded(&self.faults, || call(&mut *slot.output));
        }
    }

    pub fn report(&mut self, mut all: Numbers<'_>) {
        all.claim_nothing();
        for slot in &mut self.list {
            let own = slot.own_part(&mut all);
            if guarded(&self.faults, || slot.output.report(own)).is_none() {
                slot.own_part(&mut all).claim_nothing();
            }
        }
    }

    /// Returns the words, and whether some output needs further rounds.
    pub fn answer(&mut self, mut all: Numbers<'_>, round: &Round<'_>) -> (Vec<i64>, bool) {
        let mut all_words = vec![0; self.lengths.words];
        let mut needs_more = false;
        for slot in &mut self.list {
            let own = slot.own_part(&mut all);
            let words = &mut all_words[slot.words.clone()];
            match guarded(&self.faults, || slot.output.answer(own, round, words)) {
                Some(is_unsettled) => needs_more |= is_unsettled,
                None => words.fill(0),
            }
        }
        (all_words, needs_more)
    }

    pub fn hear(&mut self, all_words: &[i64]) {
        for Slot { output, words, .. } in &mut self.list {
            guarded(&self.faults, || output.hear(&all_words[words.clone()]));
        }
    }

    pub fn totals(&mut self) -> OutputTotals {
        let mut totals = OutputTotals::default();
        self.each(|output| output.totals(&mut totals));
        totals
    }
}

fn guarded<T>(faults: &Inbox, call: impl FnOnce() -> T) -> Option<T> {
    let tell =
        |error| faults.report_now("internal", || format!("{error}; the saves at hand are lost"));
    guard(|| Ok(call())).map_err(tell).ok()
}
