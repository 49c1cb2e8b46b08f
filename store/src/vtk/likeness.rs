//! Sorts a rank's patches into groups that differ only in their place and their values.

use crate::Result;
use crate::config::Config;
use crate::format::{Part, PartPiece, steps_of};
use keystep_core::mesh::{
    CellBox, Field, Kind, PointFlags, Role, Staggering, Traits, TryGrow, try_collect,
};
use twox_hash::XxHash3_128;

/// Returns the groups, and the pieces that can be joined with none.
pub(super) fn sort<'a>(
    part: Part<'a>,
    config: &Config,
) -> Result<(Vec<Vec<PartPiece<'a>>>, Vec<PartPiece<'a>>)> {
    let mut keyed = Vec::new();
    let mut others = Vec::new();
    for piece in part.pieces() {
        match digest(piece, config) {
            Some(digest) => keyed.try_push((digest, piece))?,
            None => others.try_push(piece)?,
        }
    }
    keyed.sort_unstable_by_key(|(digest, piece)| (*digest, piece.number));
    let mut groups = Vec::new();
    for alike in keyed.chunk_by(|(one, _), (next, _)| one == next) {
        groups.try_push(try_collect(alike.iter().map(|&(_, piece)| piece))?)?;
    }
    Ok((groups, others))
}

/// Of all that joined patches must have in common. Nothing if joining would lose a name, or if the
/// piece has strings or flags, which only its own file can take.
fn digest(piece: PartPiece<'_>, config: &Config) -> Option<u128> {
    let view = piece.view;
    if view.kind() != Kind::Uniform || piece.is_named() || PointFlags::of(view).is_some() {
        return None;
    }
    let mut digest = Digest::default();
    // Pieces in unnamed blocks that lie side by side in one block count as that block's.
    let depth = steps_of(view.path).count();
    let is_partition = view.path.ends_with("\0\0");
    let parents = if is_partition { depth } else { depth.saturating_sub(1) };
    digest.add(&[depth, parents]);
    for (index, _) in steps_of(view.path).take(parents) {
        digest.add(&[index]);
    }
    let footprint = piece.footprint;
    digest.add(&[footprint.level]);
    // Each patch is later held against the group's lattice in full precision.
    digest.add(&footprint.spacing.map(|width| width as f32));
    for axis in (0..3).filter(|&axis| footprint.cells[axis] == 0) {
        digest.add(&[axis as f64, footprint.low[axis]]);
    }
    for role in [Role::Cell, Role::Point] {
        for field in piece.saved(role, config) {
            if field.traits.is_text() {
                return None;
            }
            digest.describe(field);
        }
    }
    for field in piece.saved_staggered(config) {
        digest.describe(field);
    }
    for field in view.parts(Role::Whole) {
        digest.describe(field);
        for array in field.arrays {
            digest.add(&[array.components, array.packed_size()]);
            array.for_each_run(CellBox::whole(array.shape), |run| digest.0.write(run));
        }
    }
    Some(digest.0.finish_128())
}

#[derive(Default)]
struct Digest(XxHash3_128);

impl Digest {
    fn add<T: bytemuck::Pod>(&mut self, values: &[T]) {
        self.0.write(&values.len().to_le_bytes());
        self.0.write(bytemuck::cast_slice(values));
    }

    fn describe(&mut self, field: Field<'_>) {
        let Traits { attributes, is_id, component_names, strings_a_tuple } = *field.traits;
        self.add(field.name.as_bytes());
        self.add(component_names.as_bytes());
        self.add(&[field.role == Role::Cell, field.role == Role::Point, is_id].map(u8::from));
        self.add(&[field.role.staggering().map_or(0, Staggering::bits)]);
        let scalar = field.arrays[0].scalar as usize;
        self.add(&[scalar, field.component_count(), attributes.into(), strings_a_tuple]);
    }
}
