//! The entry that ends a chunk. It has all that opening a history needs, and no more.

use super::{Corners, FORMAT, Key, append, bounds_between, corners_of};
use crate::container::chunk::{Chunk, Contents, StreamCost};
use crate::container::inherited::InheritedBound;
use crate::container::track::{BoundTrack, ErrorBound, Loosening};
use serde::{Deserialize, Serialize};

/// See [`Chunk`].
#[derive(Serialize, Deserialize)]
struct Summary {
    /// Of this entry, and of the chunk's contents, in the data file.
    offset: u64,
    contents: u64,
    first_step: u64,
    steps: u32,
    retries: Vec<(u32, u32)>,
    vanished: Vec<(String, u32, u32)>,
    /// Each has its name, its bytes and its raw bytes.
    streams: Vec<(Option<String>, u64, u64)>,
    exact_fields: Vec<String>,
    exact_bytes: u64,
    shares: Vec<u32>,
    tracks: Vec<Track>,
    extent: Corners,
    mesh_bounds: Vec<(u32, Corners)>,
}

/// They follow the summary, if a budget has loosened any step or if more follows.
type Loosenings = Vec<(u32, u16)>;
/// A chunk's stride and its last one. They follow those, if they are not 1 or if more follows.
type Strides = (u32, u32);

/// See [`BoundTrack`].
#[derive(Serialize, Deserialize)]
struct Track {
    key: Key,
    absolute: Option<f64>,
    relative: Option<f64>,
    fill: Option<f64>,
    range_width: f64,
    runs: Vec<(u32, i32)>,
}

/// See [`InheritedBound`]: the name, the first step and the end, and the absolute and the relative
/// part. Any number of these follow the strides.
type Inherited = (String, u32, u32, f64, f64);

/// `offset` is where the entry will lie, and `contents` where those of the chunk do.
pub fn write_summary(chunk: Chunk, offset: u64, contents: u64) -> Vec<u8> {
    let Chunk { first_step, steps, retries, vanished, exact_fields, exact_bytes, shares, .. } =
        chunk;
    let track = |BoundTrack { key, absolute, relative, fill, range_width, runs }| Track {
        key: Key::from(&key),
        absolute,
        relative,
        fill,
        range_width,
        runs,
    };
    let summary = Summary {
        offset,
        contents,
        first_step,
        steps,
        retries,
        vanished,
        streams: chunk
            .streams
            .into_iter()
            .map(|one| (one.name, one.bytes, one.raw_bytes))
            .collect(),
        exact_fields,
        exact_bytes,
        shares,
        tracks: chunk.tracks.into_iter().map(track).collect(),
        extent: corners_of(chunk.extent),
        mesh_bounds: chunk
            .mesh_bounds
            .into_iter()
            .map(|(step, bounds)| (step, corners_of(bounds)))
            .collect(),
    };
    let mut payload = vec![FORMAT];
    append(&summary, &mut payload);
    let loosenings: Loosenings = chunk.loosenings.iter().map(|&(nth, own)| (nth, own.0)).collect();
    let strides: Strides = (chunk.stride, chunk.last_stride);
    let has_strides = strides != (1, 1) || !chunk.inherited.is_empty();
    if !loosenings.is_empty() || has_strides {
        append(&loosenings, &mut payload);
    }
    if has_strides {
        append(&strides, &mut payload);
    }
    for InheritedBound { name, steps, bound } in chunk.inherited {
        let one: Inherited = (name, steps.start, steps.end, bound.absolute, bound.relative);
        append(&one, &mut payload);
    }
    payload
}

/// From what follows the byte for the format, in an entry of so many bytes.
pub fn read_summary(bytes: &[u8], entry_size: u64) -> Option<Chunk> {
    let (summary, rest): (Summary, _) = postcard::take_from_bytes(bytes).ok()?;
    let (loosenings, rest): (Loosenings, _) =
        if rest.is_empty() { (Vec::new(), rest) } else { postcard::take_from_bytes(rest).ok()? };
    let ((stride, last_stride), mut rest): (Strides, _) =
        if rest.is_empty() { ((1, 1), rest) } else { postcard::take_from_bytes(rest).ok()? };
    if !(1..=stride).contains(&last_stride) {
        return None;
    }
    let mut inherited = Vec::new();
    while !rest.is_empty() {
        let ((name, start, end, absolute, relative), after) =
            postcard::take_from_bytes::<Inherited>(rest).ok()?;
        let bound = ErrorBound { absolute, relative };
        inherited.push(InheritedBound { name, steps: start..end, bound });
        rest = after;
    }
    let Summary { first_step, steps, retries, vanished, exact_fields, exact_bytes, shares, .. } =
        summary;
    let track = |Track { key, absolute, relative, fill, range_width, runs }| BoundTrack {
        key: (&key).into(),
        absolute,
        relative,
        fill,
        range_width,
        runs,
    };
    let cost = |(name, bytes, raw_bytes)| StreamCost { name, bytes, raw_bytes };
    Some(Chunk {
        first_step,
        steps,
        stride,
        last_stride,
        retries,
        vanished,
        streams: summary.streams.into_iter().map(cost).collect(),
        exact_fields,
        exact_bytes,
        shares,
        tracks: summary.tracks.into_iter().map(track).collect(),
        loosenings: loosenings.into_iter().map(|(nth, code)| (nth, Loosening(code))).collect(),
        inherited,
        extent: bounds_between(summary.extent),
        mesh_bounds: summary
            .mesh_bounds
            .into_iter()
            .map(|(step, corners)| (step, bounds_between(corners)))
            .collect(),
        contents: Contents::At(summary.contents),
        end: summary.offset.checked_add(entry_size)?,
    })
}
