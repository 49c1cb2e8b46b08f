//! What a reader knows of a part before it opens it.

use super::numbers::DAMAGED;
use crate::codec::Result;
use crate::codec::knots::{Knot, Knots};
use crate::codec::tile_key::Site;
use crate::codec::tiling::BLOCK_BITS;
use serde::{Deserialize, Serialize};
use twox_hash::XxHash3_64;

/// A part with more spans of sites has knots nearly everywhere.
const MOST_SPANS: usize = 4;

/// It is stored in postcard's encoding, and a byte of 1 follows if its chunk has wide tiles.
#[derive(Serialize, Deserialize)]
pub struct Label {
    pub head_bytes: u32,
    pub head_checksum: [u8; 8],
    pub first_tick: u32,
    pub last_tick: u32,
    /// Each is a first site, and how much greater the last is. All its knots lie in those.
    spans: Vec<(Site, Site)>,
    #[serde(skip)]
    pub has_wide_tiles: bool,
}

impl Label {
    pub fn new(Knots { list: knots, has_wide_tiles, .. }: &Knots, head: &[u8]) -> Self {
        let span_of = |some: &[Knot]| {
            let sites = some.iter().map(|knot| knot.key.site);
            let first = sites.clone().min().unwrap_or(0);
            (first, sites.max().unwrap_or(0) - first)
        };
        let sweeps = knots.chunk_by(|a, b| a.key.site >> BLOCK_BITS <= b.key.site >> BLOCK_BITS);
        let has_few = sweeps.clone().count() <= MOST_SPANS;
        let ticks = knots.iter().map(|knot| knot.tick);
        Self {
            head_bytes: head.len() as u32,
            head_checksum: XxHash3_64::oneshot(head).to_le_bytes(),
            first_tick: ticks.clone().min().unwrap_or(0),
            last_tick: ticks.max().unwrap_or(0),
            spans: if has_few { sweeps.map(span_of).collect() } else { vec![span_of(knots)] },
            has_wide_tiles: *has_wide_tiles,
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = postcard::to_stdvec(self).expect("a list takes any bytes");
        bytes.extend(self.has_wide_tiles.then_some(1));
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (label, rest) = postcard::take_from_bytes(bytes).map_err(|_| DAMAGED)?;
        Ok(Self { has_wide_tiles: rest == [1], ..label })
    }

    /// Whether it can have a knot of some site from `first` to `last`.
    #[inline]
    pub fn reaches(&self, first: Site, last: Site) -> bool {
        self.spans
            .iter()
            .any(|&(start, length)| start <= last && first <= start.saturating_add(length))
    }

    /// Of the words of the segment that starts so many bytes into the part.
    pub fn checksum_of(&self, words: &[u8], offset: usize) -> [u8; 4] {
        let seed = u64::from_le_bytes(self.head_checksum) ^ offset as u64;
        (XxHash3_64::oneshot_with_seed(seed, words) as u32).to_le_bytes()
    }
}
