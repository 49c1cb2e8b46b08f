//! What all segments of a part share, and where each of them lies.

use super::contexts;
use super::label::Label;
use super::numbers::{DAMAGED, Tables};
use crate::codec::tile_key::{Form, Site};
use crate::codec::{Result, ensure, pack_exact, unpack_exact};
use crate::mesh::TryGrow;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use twox_hash::XxHash3_64;

pub const CHECKSUM_BYTES: usize = 4;

/// It is stored in postcard's encoding, and deflated.
#[derive(Default, Serialize, Deserialize)]
pub struct StoredHead {
    /// Those at which it has knots, in rising order, each with the code of the usual unit there.
    pub ticks: Vec<(u32, u32)>,
    /// Their codes, in rising order.
    pub forms: Vec<u64>,
    /// For each: how far its first site is from that of the one before, and its number of words.
    pub segments: Vec<(Site, u32)>,
    pub tables: Vec<u8>,
}

impl StoredHead {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        pack_exact(&postcard::to_stdvec(self).expect("a list takes any bytes"), 1, 0)
    }
}

pub struct Head {
    pub ticks: Vec<(u32, u32)>,
    pub forms: Vec<Form>,
    pub first_sites: Vec<Site>,
    /// Where each segment starts in the part, and where the last ends.
    offsets: Vec<usize>,
    pub tables: Tables,
}

impl Head {
    pub fn from_bytes(bytes: &[u8], label: &Label) -> Result<Self> {
        let is_sound = XxHash3_64::oneshot(bytes).to_le_bytes() == label.head_checksum;
        ensure(is_sound, "some knots do not match their checksum")?;
        let stored: StoredHead =
            postcard::from_bytes(&unpack_exact(bytes, 1, 0)?).map_err(|_| DAMAGED)?;
        let forms = stored.forms.iter().map(|&code| Form::from_code(code));
        let mut head = Self {
            ticks: stored.ticks,
            forms: forms.collect::<Option<_>>().ok_or(DAMAGED)?,
            first_sites: Vec::new(),
            offsets: vec![bytes.len()],
            tables: Tables::default(),
        };
        let (mut site, mut offset): (Site, _) = (0, bytes.len());
        for (distance, words) in stored.segments {
            site = site.checked_add(distance).ok_or(DAMAGED)?;
            offset += CHECKSUM_BYTES + 4 * words as usize;
            head.first_sites.try_push(site)?;
            head.offsets.try_push(offset)?;
        }
        let described = &mut &stored.tables[..];
        head.tables.read(described, contexts::of_lines(0))?;
        if !described.is_empty() {
            head.tables.read(described, contexts::OF_BLOCKS)?;
        }
        Ok(head)
    }

    /// The only one that can have knots of a site.
    pub fn segment_of(&self, site: Site) -> Option<usize> {
        self.first_sites.partition_point(|&first| first <= site).checked_sub(1)
    }

    /// Within the part.
    pub fn bytes_of(&self, segment: usize) -> Range<usize> {
        self.offsets[segment]..self.offsets[segment + 1]
    }
}
