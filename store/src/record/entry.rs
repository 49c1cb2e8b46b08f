//! The kinds of entry in a launch's log, and their payloads.

use super::Event;
use super::packing::{Packer, Row};
use crate::logfile::Batch;
use keystep_core::fit::{Line, Partition};
use keystep_core::save::Stamp;
use serde::{Deserialize, Serialize};

const STEP: u32 = 1;
const PARTITIONS: u32 = 2;
const EVENT: u32 = 3;
const DESCRIPTION: u32 = 4;
const PACKED_STEP: u32 = 5;
const GROUP_END: u32 = 6;

/// Partitions are split among entries, so that damage to one costs little.
const PARTITIONS_AN_ENTRY: usize = 1 << 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    pub stamp: Stamp,
    /// What saving it would take before compression, over all ranks.
    pub bytes: u64,
    pub non_finite: bool,
    /// Damage to the record has left nothing of it, and its stamp is a guess from its neighbours'.
    pub is_lost: bool,
    /// Set on reading: the launch that saw the step, and how often that had tried it before.
    pub source: Option<(usize, u32)>,
}

impl Step {
    /// The launch that saw the step. Nothing if the record has lost the step's entry.
    pub fn launch(&self) -> Option<usize> {
        self.source.map(|(launch, _)| launch)
    }

    pub fn seen(stamp: Stamp, bytes: u64, non_finite: bool) -> Self {
        Self { stamp, bytes, non_finite, is_lost: false, source: None }
    }
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct StepHead {
    step: u64,
    cycle: i64,
    time: f64,
    bytes: u64,
    non_finite: u64,
}

/// The start of a packed step's entry, in postcard's form. It stands alone,
/// so listing a run's steps unpacks no values.
#[derive(Serialize, Deserialize)]
struct PackedHead {
    step: u64,
    cycle: i64,
    time: f64,
    bytes: u64,
    non_finite: bool,
    row: Row,
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct StoredPartition {
    series: u64,
    first_step: u64,
    line: Line,
}

/// The values of the recorded series at one step.
pub enum Values<'a> {
    /// Eight bytes each, or none at all if the disk could not keep up.
    Plain(&'a [u8]),
    Packed(Row, &'a [u8]),
}

pub enum Entry<'a> {
    Step {
        number: u64,
        step: Step,
        values: Values<'a>,
    },
    /// The end of a group of packed rows, with the row that would have come next.
    GroupEnd(Row, &'a [u8]),
    /// `closed_by` is the step whose arrival made them final.
    Partitions {
        closed_by: u64,
        partitions: Vec<Partition>,
    },
    Event(Event),
    /// A copy of the launch's JSON file.
    Description(&'a [u8]),
    Unknown,
}

impl<'a> Entry<'a> {
    /// Nothing if the payload is not one of its kind.
    pub fn parse(kind: u32, payload: &'a [u8]) -> Option<Self> {
        match kind {
            STEP => Self::parse_step(payload),
            PACKED_STEP => Self::parse_packed_step(payload),
            GROUP_END => {
                let (end, bytes) = postcard::take_from_bytes(payload).ok()?;
                Some(Self::GroupEnd(end, bytes))
            }
            PARTITIONS => Self::parse_partitions(payload),
            EVENT => serde_json::from_slice(payload).ok().map(Self::Event),
            DESCRIPTION => Some(Self::Description(payload)),
            _ => Some(Self::Unknown),
        }
    }

    /// Nothing unless the entry is a step's.
    pub fn parse_values(kind: u32, payload: &'a [u8]) -> Option<Values<'a>> {
        if !matches!(kind, STEP | PACKED_STEP) {
            return None;
        }
        let Self::Step { values, .. } = Self::parse(kind, payload)? else { return None };
        Some(values)
    }

    fn parse_step(payload: &'a [u8]) -> Option<Self> {
        let (head, values) = payload.split_at_checked(size_of::<StepHead>())?;
        let StepHead { step: number, cycle, time, bytes, non_finite } =
            bytemuck::pod_read_unaligned(head);
        let step = Step::seen(Stamp { cycle, time }, bytes, non_finite != 0);
        Some(Self::Step { number, step, values: Values::Plain(values) })
    }

    fn parse_packed_step(payload: &'a [u8]) -> Option<Self> {
        let (head, values) = postcard::take_from_bytes(payload).ok()?;
        let PackedHead { step: number, cycle, time, bytes, non_finite, row } = head;
        let step = Step::seen(Stamp { cycle, time }, bytes, non_finite);
        Some(Self::Step { number, step, values: Values::Packed(row, values) })
    }

    fn parse_partitions(payload: &[u8]) -> Option<Self> {
        let (closed_by, stored) = payload.split_first_chunk()?;
        let partitions = stored.chunks(size_of::<StoredPartition>()).map(|bytes| {
            let StoredPartition { series, first_step, line } =
                bytemuck::try_pod_read_unaligned(bytes).ok()?;
            Some(Partition { series: series as usize, first_step, line })
        });
        let partitions = partitions.collect::<Option<_>>()?;
        Some(Self::Partitions { closed_by: u64::from_le_bytes(*closed_by), partitions })
    }
}

/// Entries on their way into a log.
#[derive(Default)]
pub struct Entries(pub Batch);

impl Entries {
    pub fn is_empty(&self) -> bool {
        self.0.bytes().is_empty()
    }

    pub fn description(&mut self, json: &[u8]) {
        self.0.push(DESCRIPTION, |payload| payload.extend(json));
    }

    /// False if there was memory for the step alone, and not for its values.
    pub fn step(&mut self, number: u64, step: &Step, values: &[&[f64]]) -> bool {
        let Step { stamp: Stamp { cycle, time }, bytes, non_finite, .. } = *step;
        let head = StepHead { step: number, cycle, time, bytes, non_finite: non_finite.into() };
        let has_room = self.0.try_reserve(values.iter().map(|some| size_of_val(*some)).sum());
        self.0.push(STEP, |payload| {
            payload.extend(bytemuck::bytes_of(&head));
            if has_room {
                values.iter().for_each(|some| payload.extend(bytemuck::cast_slice(some)));
            }
        });
        has_room
    }

    /// False if there was no memory for the step, which is then left out.
    pub fn packed_step(
        &mut self,
        number: u64,
        step: &Step,
        values: &[f64],
        packer: &mut Packer,
    ) -> bool {
        if packer.must_end_group_before(values) && !self.group_end(packer) {
            return false;
        }
        if !self.0.try_reserve(packer.most_bytes_of_row()) {
            return false;
        }
        let Step { stamp: Stamp { cycle, time }, bytes, non_finite, .. } = *step;
        let head =
            PackedHead { step: number, cycle, time, bytes, non_finite, row: packer.next_row() };
        self.0.push(PACKED_STEP, |payload| {
            postcard::to_io(&head, &mut *payload).expect("a list takes any bytes");
            packer.pack(values, payload);
        });
        true
    }

    /// False if there was no memory for it, and the group stays open.
    pub fn group_end(&mut self, packer: &mut Packer) -> bool {
        let has_room = self.0.try_reserve(packer.most_bytes_of_end());
        if has_room {
            self.0.push(GROUP_END, |payload| {
                postcard::to_io(&packer.next_row(), &mut *payload).expect("a list takes any bytes");
                packer.end_group(payload);
            });
        }
        has_room
    }

    /// False if there was no memory for all the partitions.
    pub fn partitions(&mut self, closed_by: u64, partitions: &[Partition]) -> bool {
        for some in partitions.chunks(PARTITIONS_AN_ENTRY) {
            if !self.0.try_reserve(some.len() * size_of::<StoredPartition>()) {
                return false;
            }
            self.0.push(PARTITIONS, |payload| {
                payload.extend(closed_by.to_le_bytes());
                for &Partition { series, first_step, line } in some {
                    let stored = StoredPartition { series: series as u64, first_step, line };
                    payload.extend(bytemuck::bytes_of(&stored));
                }
            });
        }
        true
    }

    pub fn event(&mut self, event: &Event) {
        self.0.push(EVENT, |payload| serde_json::to_writer(payload, event).expect("keys are text"));
    }
}
