//! Which cells a piece owns, by its ghost layers and by the flags of its cells and points.

use super::{Array, CellBox, Level, MeshError, PieceView, Role, Scalar, Topology, TryGrow};
use std::array::from_fn;

const DUPLICATE_CELL: u8 = 1;
const REFINED_CELL: u8 = 8;
const HIDDEN_CELL: u8 = 32;
const DUPLICATE_POINT: u8 = 1;
const HIDDEN_POINT: u8 = 2;

/// All ghost arrays on a piece's points, as the bits of `vtkGhostType`.
#[derive(Clone, Copy)]
pub struct PointFlags<'m>(PieceView<'m>);

impl<'m> PointFlags<'m> {
    /// Nothing if the piece has no such array.
    pub fn of(piece: PieceView<'m>) -> Option<Self> {
        let array = piece.array(Role::PointFlags).or(piece.array(Role::PointMarks));
        array.is_some().then_some(Self(piece))
    }

    pub fn get(&self, point: [usize; 3]) -> u8 {
        let flags = self.0.arrays(Role::PointFlags).map(|flags| as_bits(flags.get(point)));
        let marks = self.0.arrays(Role::PointMarks).map(|marks| as_mark(marks.get(point)));
        flags.chain(marks).fold(0, |all, bits| all | bits)
    }

    /// A duplicate point belongs to the cells on both sides, but a duplicate particle to another
    /// rank.
    pub fn exclude_particle(&self, point: [usize; 3]) -> bool {
        self.get(point) & (DUPLICATE_POINT | HIDDEN_POINT) != 0
    }

    fn hide_any(&self) -> bool {
        let has_hidden = |flags: Array<'_>| {
            CellBox::whole(flags.shape).cells().any(|at| as_bits(flags.get(at)) & HIDDEN_POINT != 0)
        };
        self.0.arrays(Role::PointFlags).any(has_hidden)
    }
}

fn as_bits(flag: f64) -> u8 {
    flag as i64 as u8
}

fn as_mark(mark: f64) -> u8 {
    u8::from(mark != 0.0)
}

/// The least box around a piece's own cells. If some cells inside are not its own, also a mask
/// over the box, x fastest, which is true for those.
pub(super) fn interior(piece: PieceView<'_>) -> Result<(CellBox, Vec<bool>), MeshError> {
    let within = inside_ghost_layers(piece);
    if within.is_empty() {
        return Ok((within, Vec::new()));
    }
    let Some(mut exclusion) = ExclusionReader::of(piece)? else { return Ok((within, Vec::new())) };

    let mut own = CellBox { low: within.high, high: within.low };
    let mut own_cells = 0;
    for start in within.rows() {
        let row = exclusion.row(start, within.size()[0])?;
        let Some(first) = row.iter().position(|&flag| flag == 0) else { continue };
        let last = row.iter().rposition(|&flag| flag == 0).unwrap_or(first);
        own_cells += row[first..=last].iter().filter(|&&flag| flag == 0).count();
        let [x, y, z] = start;
        let low = [x + first, y, z];
        let high = [x + last + 1, y + 1, z + 1];
        own.low = from_fn(|axis| own.low[axis].min(low[axis]));
        own.high = from_fn(|axis| own.high[axis].max(high[axis]));
    }
    let mut mask = Vec::new();
    if own_cells < own.count() {
        mask.make_room(own.count())?;
        for start in own.rows() {
            mask.extend(exclusion.row(start, own.size()[0])?.iter().map(|&flag| flag != 0));
        }
    }
    Ok((own, mask))
}

fn inside_ghost_layers(piece: PieceView<'_>) -> CellBox {
    let mut cells = CellBox::whole(piece.cell_shape());
    if piece.listed_points().is_some() {
        return cells;
    }
    for axis in (0..3).filter(|&axis| piece.cells[axis] > 0) {
        cells.low[axis] = piece.ghost_layers;
        cells.high[axis] = cells.high[axis].saturating_sub(piece.ghost_layers);
    }
    cells
}

/// Reads all the arrays that can exclude a cell, a row at a time.
struct ExclusionReader<'m> {
    piece: PieceView<'m>,
    excluding_bits: u8,
    /// Nothing unless points can exclude a cell of this piece.
    by_points: Option<(PointFlags<'m>, Topology<'m>)>,
    row: Vec<u8>,
    nodes: Vec<[usize; 3]>,
}

impl<'m> ExclusionReader<'m> {
    fn of(piece: PieceView<'m>) -> Result<Option<Self>, MeshError> {
        let may_have_particles = piece.listed_points().is_some();
        let by_points = match PointFlags::of(piece) {
            Some(flags) if may_have_particles || flags.hide_any() => {
                Some((flags, Topology::of(piece)?))
            }
            _ => None,
        };
        // What covers an AMR patch follows from the boxes alone, as blanking is often stale.
        let excluding_bits = match piece.level() {
            Level::Given(_) => DUPLICATE_CELL | HIDDEN_CELL,
            _ => DUPLICATE_CELL | REFINED_CELL | HIDDEN_CELL,
        };
        let by_cells = piece.array(Role::CellFlags).or(piece.array(Role::CellMarks));
        if by_cells.is_none() && by_points.is_none() {
            return Ok(None);
        }
        Ok(Some(Self { piece, excluding_bits, by_points, row: Vec::new(), nodes: Vec::new() }))
    }

    /// Zero for each cell that the piece owns.
    fn row(&mut self, start: [usize; 3], width: usize) -> Result<&[u8], MeshError> {
        self.row.clear();
        self.row.try_resize(width, 0)?;
        let bits = self.excluding_bits;
        for flags in self.piece.arrays(Role::CellFlags) {
            if flags.scalar == Scalar::U8 && flags.strides[0] == 1 {
                let bytes = flags.memory.run(flags.offset(start), width);
                for (all, flag) in self.row.iter_mut().zip(bytes) {
                    *all |= flag & bits;
                }
            } else {
                merge_converted(&flags, start, &mut self.row, |flag| as_bits(flag) & bits);
            }
        }
        for marks in self.piece.arrays(Role::CellMarks) {
            merge_converted(&marks, start, &mut self.row, as_mark);
        }
        let Some((flags, topology)) = &self.by_points else { return Ok(&self.row) };
        let [x, y, z] = start;
        for (i, excluded) in self.row.iter_mut().enumerate().filter(|(_, flag)| **flag == 0) {
            let cell_type = topology.nodes([x + i, y, z], &mut self.nodes)?;
            let mut nodes = self.nodes.iter();
            *excluded = u8::from(match cell_type.dimension() {
                0 => nodes.len() > 0 && nodes.all(|&node| flags.exclude_particle(node)),
                _ => nodes.any(|&node| flags.get(node) & HIDDEN_POINT != 0),
            });
        }
        Ok(&self.row)
    }
}

fn merge_converted(array: &Array<'_>, start: [usize; 3], row: &mut [u8], bits: impl Fn(f64) -> u8) {
    const CHUNK: usize = 64;
    let mut values = [0.0; CHUNK];
    let [x, y, z] = start;
    for (number, chunk) in row.chunks_mut(CHUNK).enumerate() {
        array.load([x + number * CHUNK, y, z], &mut values[..chunk.len()]);
        for (all, value) in chunk.iter_mut().zip(values) {
            *all |= bits(value);
        }
    }
}
