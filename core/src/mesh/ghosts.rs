use super::{Array, CellBox, Geometry, PieceView, Role, Scalar};

const DUPLICATE: u8 = 1;
const REFINED: u8 = 8;
const HIDDEN: u8 = 32;

/// Whether a cell with this `vtkGhostType` flag is left out. What covers an AMR patch follows
/// from the boxes alone, as blanking is often missing or stale.
#[inline]
pub fn is_excluded(flag: f64, geometry: &Geometry) -> bool {
    flag as i64 as u8 & excluding_bits(geometry) != 0
}

fn excluding_bits(geometry: &Geometry) -> u8 {
    match geometry {
        Geometry::Uniform { level: Some(_), .. } => DUPLICATE | HIDDEN,
        _ => DUPLICATE | REFINED | HIDDEN,
    }
}

/// The least box around a piece's own cells, and whether it has excluded cells inside too.
pub(super) fn interior(piece: PieceView<'_>) -> (CellBox, bool) {
    let mut within = CellBox::whole(piece.cell_shape());
    let is_unstructured = matches!(piece.geometry, Geometry::Unstructured { .. });
    for axis in (0..3).filter(|&axis| piece.cells[axis] > 0 && !is_unstructured) {
        within.low[axis] = piece.ghost_layers;
        within.high[axis] = within.high[axis].saturating_sub(piece.ghost_layers);
    }
    let Some(flags) = piece.array(Role::GhostFlags).filter(|_| !within.is_empty()) else {
        return (within, false);
    };
    let (bits, width) = (excluding_bits(&piece.geometry), within.size()[0]);
    let (mut own, mut own_cells) = (CellBox { low: within.high, high: within.low }, 0);
    let mut converted = Vec::new();
    for start in within.rows() {
        let row = row_of_bytes(&flags, start, width, &mut converted);
        let is_own = |flag: &u8| flag & bits == 0;
        let (Some(first), Some(last)) = (row.iter().position(is_own), row.iter().rposition(is_own))
        else {
            continue;
        };
        own_cells += row[first..=last].iter().filter(|flag| is_own(flag)).count();
        let [x, y, z] = start;
        for (axis, (low, high)) in [(x + first, x + last), (y, y), (z, z)].into_iter().enumerate() {
            own.low[axis] = own.low[axis].min(low);
            own.high[axis] = own.high[axis].max(high + 1);
        }
    }
    (own, own_cells < own.count())
}

fn row_of_bytes<'a>(
    flags: &Array<'a>,
    [x, y, z]: [usize; 3],
    width: usize,
    converted: &'a mut Vec<u8>,
) -> &'a [u8] {
    if flags.scalar == Scalar::U8 && flags.strides[0] == 1 {
        return &flags.bytes[flags.offset([x, y, z])..][..width];
    }
    converted.clear();
    converted.extend((x..x + width).map(|x| flags.get([x, y, z]) as i64 as u8));
    converted
}
