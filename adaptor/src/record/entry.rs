//! The entries of a launch's log: a kind and a length, a payload, and a checksum.

use super::{Event, Step};
use keystep_core::fit::{Line, Partition};
use keystep_core::save::Stamp;
use std::io::{self, Read};
use twox_hash::XxHash3_64;

const _: () =
    assert!(cfg!(target_endian = "little"), "the record and the VTK files are little-endian");

const STEP: u32 = 1;
const PARTITIONS: u32 = 2;
const EVENT: u32 = 3;
const HEAD: usize = 8;
const CHECKSUM: usize = 8;

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct StepHead {
    step: u64,
    cycle: i64,
    time: f64,
    bytes: u64,
    non_finite: u64,
}

#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
struct StoredPartition {
    series: u64,
    first_step: u64,
    line: Line,
}

pub enum Entry<'a> {
    /// The values are those of the recorded series, or none if the disk could not keep up.
    Step {
        number: u64,
        step: Step,
        values: &'a [u8],
    },
    /// `closed_by` is the step whose arrival made them final.
    Partitions {
        closed_by: u64,
        partitions: Vec<Partition>,
    },
    Event(Event),
    Unknown,
}

/// Entries on their way into a log.
#[derive(Default)]
pub struct Entries(pub Vec<u8>);

impl Entries {
    fn push(&mut self, kind: u32, write_payload: impl FnOnce(&mut Vec<u8>)) {
        let start = self.0.len();
        self.0.extend([0; HEAD]);
        write_payload(&mut self.0);
        let head = [kind, (self.0.len() - start - HEAD) as u32];
        self.0[start..][..HEAD].copy_from_slice(bytemuck::bytes_of(&head));
        let checksum = XxHash3_64::oneshot(&self.0[start..]);
        self.0.extend(checksum.to_le_bytes());
    }

    pub fn step<'v>(&mut self, number: u64, step: &Step, values: impl Iterator<Item = &'v [f64]>) {
        let Step { stamp: Stamp { cycle, time }, bytes, non_finite } = *step;
        let head = StepHead { step: number, cycle, time, bytes, non_finite: non_finite.into() };
        self.push(STEP, |payload| {
            payload.extend(bytemuck::bytes_of(&head));
            values.for_each(|values| payload.extend(bytemuck::cast_slice(values)));
        });
    }

    pub fn partitions(&mut self, closed_by: u64, partitions: &[Partition]) {
        for some in partitions.chunks(1 << 16) {
            self.push(PARTITIONS, |payload| {
                payload.extend(closed_by.to_le_bytes());
                for &Partition { series, first_step, line } in some {
                    let stored = StoredPartition { series: series as u64, first_step, line };
                    payload.extend(bytemuck::bytes_of(&stored));
                }
            });
        }
    }

    /// Without recorded values and partitions, which grow with the number of series.
    pub fn without_bulk(&self) -> Self {
        let (mut light, mut rest, mut buffer) = (Self::default(), &self.0[..], Vec::new());
        while let Ok(Next::Entry(entry, _)) = read(&mut rest, u64::MAX, &mut buffer) {
            match entry {
                Entry::Step { number, step, .. } => light.step(number, &step, std::iter::empty()),
                Entry::Event(event) => light.event(&event),
                Entry::Partitions { .. } | Entry::Unknown => {}
            }
        }
        light
    }

    pub fn event(&mut self, event: &Event) {
        self.push(EVENT, |payload| serde_json::to_writer(payload, event).expect("keys are text"));
    }
}

pub enum Next<'a> {
    Entry(Entry<'a>, u64),
    /// The log ends here, or in the entry that was being written.
    End,
    Damaged,
}

/// Reads one entry, and gives its size too. `left` is the number of bytes to the end of the log.
pub fn read<'a>(log: &mut impl Read, left: u64, buffer: &'a mut Vec<u8>) -> io::Result<Next<'a>> {
    if left < (HEAD + CHECKSUM) as u64 {
        return Ok(Next::End);
    }
    let mut head = [0u32; 2];
    log.read_exact(bytemuck::bytes_of_mut(&mut head))?;
    let size = HEAD + head[1] as usize + CHECKSUM;
    if size as u64 > left {
        return Ok(Next::End);
    }
    buffer.resize(size, 0);
    buffer[..HEAD].copy_from_slice(bytemuck::bytes_of(&head));
    log.read_exact(&mut buffer[HEAD..])?;
    let (checked, checksum) = buffer.split_at(size - CHECKSUM);
    let is_whole = XxHash3_64::oneshot(checked).to_le_bytes() == checksum;
    let entry = is_whole.then(|| parse(head[0], &checked[HEAD..])).flatten();
    Ok(entry.map_or(Next::Damaged, |entry| Next::Entry(entry, size as u64)))
}

fn parse(kind: u32, payload: &[u8]) -> Option<Entry<'_>> {
    Some(match kind {
        STEP => {
            let (head, values) = payload.split_at_checked(size_of::<StepHead>())?;
            let StepHead { step, cycle, time, bytes, non_finite } =
                bytemuck::pod_read_unaligned(head);
            let seen = Step { stamp: Stamp { cycle, time }, bytes, non_finite: non_finite != 0 };
            Entry::Step { number: step, step: seen, values }
        }
        PARTITIONS => {
            let (closed_by, stored) = payload.split_first_chunk()?;
            let partitions = stored.chunks(size_of::<StoredPartition>()).map(|bytes| {
                let StoredPartition { series, first_step, line } =
                    bytemuck::try_pod_read_unaligned(bytes).ok()?;
                Some(Partition { series: series as usize, first_step, line })
            });
            let (closed_by, partitions) =
                (u64::from_le_bytes(*closed_by), partitions.collect::<Option<_>>()?);
            Entry::Partitions { closed_by, partitions }
        }
        EVENT => Entry::Event(serde_json::from_slice(payload).ok()?),
        _ => Entry::Unknown,
    })
}
