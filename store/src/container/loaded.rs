//! One rank's chunk in memory, from which any of its steps can be decoded.

use super::damaged;
use super::entries::{EVENTS, Event, KNOTS};
use super::plan::{MeshPlan, Stream};
use super::rank_file::RankFile;
use crate::Result;
use keystep_core::codec::{Clock, Decoder, Target, unpack_exact};
use keystep_core::mesh::TryGrow;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

pub(super) type Bytes = Arc<Vec<u8>>;

pub(super) struct LoadedChunk {
    /// Among the rank's chunks.
    pub number: usize,
    clock: Clock,
    plans: Vec<Arc<MeshPlan>>,
    steps: Vec<LoadedStep>,
    small_contents: HashMap<u64, Bytes>,
    /// Only those of the step that was last read.
    blobs: HashMap<u64, Bytes>,
    /// Each is loaded when it is first asked for, with the number of its first plan.
    decoders: BTreeMap<Stream, (usize, Decoder)>,
}

struct LoadedStep {
    plan: usize,
    /// The content of each.
    slots: Arc<BTreeMap<u32, u64>>,
}

impl LoadedChunk {
    pub fn load(file: &RankFile, number: usize) -> Result<Self> {
        let chunk = &file.chunks[number];
        let mut entries = file.entries()?;
        let mut events = Vec::new();
        for &offset in &chunk.events {
            events.try_extend(unpack_exact(entries.at(offset, EVENTS, chunk)?, 1, 0)?)?;
        }
        let mut loaded = Self {
            number,
            clock: Clock::default(),
            plans: Vec::new(),
            steps: Vec::new(),
            small_contents: HashMap::new(),
            blobs: HashMap::new(),
            decoders: BTreeMap::new(),
        };
        let mut rest = &events[..];
        let mut slots = Arc::default();
        while !rest.is_empty() {
            let (event, after) =
                postcard::take_from_bytes(rest).map_err(|_| damaged("its events do not unpack"))?;
            loaded.take(event, &mut slots)?;
            rest = after;
        }
        if loaded.steps.len() != chunk.steps as usize {
            return Err(damaged("a chunk has other steps than it says"));
        }
        Ok(loaded)
    }

    fn take(&mut self, event: Event<'_>, slots: &mut Arc<BTreeMap<u32, u64>>) -> Result<()> {
        match event {
            Event::Mesh(change) => {
                let before = self.plans.last().cloned().unwrap_or_default();
                self.plans.push(before.changed_by(change)?.into());
                *slots = Arc::default();
            }
            Event::Content(content, bytes) => {
                self.small_contents.insert(content, bytes.to_vec().into());
            }
            Event::Slot(slot, content) => {
                Arc::make_mut(slots).insert(slot, content);
            }
            Event::Step { length, is_retry } => {
                if is_retry {
                    self.clock.retract();
                    self.steps.pop();
                }
                self.clock.advance(length);
                let plan =
                    self.plans.len().checked_sub(1).ok_or_else(|| damaged("a step has no mesh"))?;
                self.steps.push(LoadedStep { plan, slots: Arc::clone(slots) });
            }
        }
        Ok(())
    }

    /// `nth` counts the chunk's steps. It also lets go of the blobs that this step has no use for.
    pub fn begin_step(&mut self, nth: u32) -> Arc<MeshPlan> {
        let step = &self.steps[nth as usize];
        let used: std::collections::HashSet<_> = step.slots.values().collect();
        self.blobs.retain(|content, _| used.contains(content));
        Arc::clone(&self.plans[step.plan])
    }

    pub fn content(&mut self, file: &RankFile, nth: u32, slot: u32) -> Result<Bytes> {
        let lacking = || damaged("an exact array is lacking");
        let content = *self.steps[nth as usize].slots.get(&slot).ok_or_else(lacking)?;
        if let Some(bytes) = self.small_contents.get(&content).or(self.blobs.get(&content)) {
            return Ok(Arc::clone(bytes));
        }
        let blobs = &file.chunks[self.number].blobs;
        let blob = blobs
            .get(blobs.partition_point(|blob| blob.content < content))
            .filter(|blob| blob.content == content);
        let bytes: Bytes = file.entries()?.blob(blob.ok_or_else(lacking)?)?.into();
        self.blobs.insert(content, Arc::clone(&bytes));
        Ok(bytes)
    }

    /// `targets` has one for each of the stream's arrays in the step's plan.
    pub fn decode(
        &mut self,
        file: &RankFile,
        nth: u32,
        stream: &Stream,
        targets: &mut [Target<'_>],
    ) -> Result<()> {
        let (first_plan, mut decoder) = match self.decoders.remove(stream) {
            Some(loaded) => loaded,
            None => self.load_stream(file, stream)?,
        };
        decoder.read(self.steps[nth as usize].plan - first_plan, nth, &self.clock, targets)?;
        self.decoders.insert(stream.clone(), (first_plan, decoder));
        Ok(())
    }

    /// Also returns the number of the first plan that has the stream.
    pub fn load_stream(&self, file: &RankFile, stream: &Stream) -> Result<(usize, Decoder)> {
        let chunk = &file.chunks[self.number];
        let stored = chunk.streams.iter().find(|stored| stored.stream == *stream);
        let first_plan = self.plans.iter().position(|plan| plan.streams().contains(&stream));
        let (stored, first_plan) =
            stored.zip(first_plan).ok_or_else(|| damaged("a field has no knots"))?;
        let mut entries = file.entries()?;
        let parts =
            stored.knots.iter().map(|&offset| Ok(entries.at(offset, KNOTS, chunk)?.to_vec()));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let regions = self.plans[first_plan..].iter().map(|plan| plan.regions_of(stream));
        let coding = match chunk.bounds.iter().flatten().find(|one| one.key.name == stream.field) {
            Some(track) => stream.coding(track.absolute, track.relative, track.fill),
            None => stream.coding(None, None, None),
        };
        Ok((first_plan, Decoder::new(coding, regions.collect(), &parts)?))
    }
}
