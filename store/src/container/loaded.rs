//! What a playhead holds of one rank's chunk, from which any of its steps can be decoded.

use super::chunk::{self, Chunk};
use super::data_file::{DataFile, Payloads};
use super::exact::{ExactCache, ExactReader};
use super::format2::{self, CONTENTS, EVENTS};
use super::particles::Census;
use super::plan::FieldKey;
use super::timeline::Timeline;
use super::{damaged, format1};
use crate::Result;
use keystep_core::codec::{self, Decoder, Moment, View};
use keystep_core::mesh::{CellBox, TryGrow, try_collect};
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;
use std::sync::Arc;

pub(super) struct LoadedChunk {
    /// Among the rank's chunks.
    pub number: usize,
    pub file: Arc<DataFile>,
    pub timeline: Arc<Timeline>,
    /// It is empty in format 1, which has its own.
    contents: format2::Contents,
    old_contents: Option<format1::Contents>,
    /// Each is opened when it is first asked for. Each species opens its own, so that it keeps its
    /// tiles from step to step.
    streams: BTreeMap<(FieldKey, Option<u32>), OpenStream>,
    /// By the numbers of their species.
    pub censuses: BTreeMap<u32, Census>,
}

struct OpenStream {
    decoder: Decoder,
    /// Among the chunk's.
    number: u32,
    old: Option<format1::Stream>,
}

/// A box of a coded array, and the memory that it is to go to.
pub(super) struct CodedWindow<'a> {
    pub piece: u32,
    /// Among that piece's.
    pub field: usize,
    pub values: CellBox,
    pub bytes: &'a mut [u8],
}

impl LoadedChunk {
    pub fn load(path: &Path, number: usize, chunk: &Chunk) -> Result<Self> {
        let file = Arc::new(DataFile::new(path));
        let mut timeline = Timeline::default();
        let mut contents = format2::Contents::default();
        match &chunk.contents {
            chunk::Contents::OfFormat1(old) => old.read_events(&file, &mut timeline)?,
            chunk::Contents::At(offset) => {
                contents = format2::Contents::from_payload(
                    &file.entry(*offset, CONTENTS)?,
                    chunk.first_step,
                )?;
                for &offset in &contents.events {
                    format2::read_events(&file.entry(offset, EVENTS)?, &mut timeline)?;
                }
            }
        }
        let timeline = timeline.finish(chunk.steps)?.into();
        let old_contents = chunk.format1().cloned();
        let (streams, censuses) = Default::default();
        Ok(Self { number, file, timeline, contents, old_contents, streams, censuses })
    }

    pub fn exact<'a>(&'a self, cache: &'a mut ExactCache) -> ExactReader<'a> {
        ExactReader { file: &self.file, blobs: &self.contents.blobs, cache }
    }

    /// `step` counts within the chunk. See [`Moment`] for the rest.
    pub fn decode(
        &mut self,
        key: &FieldKey,
        step: u32,
        is_playing: bool,
        wanted: Vec<CodedWindow<'_>>,
    ) -> Result<()> {
        let timeline = Arc::clone(&self.timeline);
        let OpenStream { decoder, number, old } = self.stream(key, None)?;
        let mut windows = Vec::new();
        windows.make_room(wanted.len())?;
        for CodedWindow { piece, field, values, bytes } in wanted {
            let first_old_tile =
                old.as_mut().map(|old| old.first_tile(&timeline, step, piece, field));
            let piece = &timeline.pieces[piece as usize];
            let field = &timeline.fields_of(piece)[field];
            let view = View {
                region: piece.region_of(field),
                components: field.component_count(),
                values,
                first_old_tile: first_old_tile.transpose()?,
            };
            windows.push(codec::Window { view, bytes });
        }
        let limits = &timeline.limits(*number, step);
        Ok(decoder
            .read(Moment { step, clock: &timeline.clock, limits, is_playing }, &mut windows)?)
    }

    /// The same for windows on the slots of a species.
    pub fn decode_slots(
        &mut self,
        key: &FieldKey,
        species: u32,
        step: u32,
        is_playing: bool,
        windows: &mut [codec::Window<'_>],
    ) -> Result<()> {
        let timeline = Arc::clone(&self.timeline);
        let OpenStream { decoder, number, .. } = self.stream(key, Some(species))?;
        let limits = &timeline.limits(*number, step);
        Ok(decoder.read(Moment { step, clock: &timeline.clock, limits, is_playing }, windows)?)
    }

    fn stream(&mut self, key: &FieldKey, species: Option<u32>) -> Result<&mut OpenStream> {
        let unopened = match self.streams.entry((key.clone(), species)) {
            Entry::Occupied(open) => return Ok(open.into_mut()),
            Entry::Vacant(unopened) => unopened,
        };
        if let Some(contents) = &self.old_contents {
            let (old, decoder) =
                format1::Stream::open(contents, &self.file, &self.timeline, key.name.as_deref())?;
            return Ok(unopened.insert(OpenStream { decoder, number: 0, old: Some(old) }));
        }
        let own = (0..).zip(&self.contents.streams).find(|(_, stream)| stream.key() == *key);
        let (number, stream) = own.ok_or_else(|| damaged("a field has no knots"))?;
        let entries = try_collect(stream.parts.iter().map(|part| (part.offset, part.length)))?;
        let decoder =
            stream.decoder(Box::new(Payloads { file: Arc::clone(&self.file), entries }))?;
        Ok(unopened.insert(OpenStream { decoder, number, old: None }))
    }
}
