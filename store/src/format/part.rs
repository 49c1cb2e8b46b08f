//! One rank's part of a step: all that it needs to write that, and nothing of the other ranks.

use crate::Result;
use crate::config::Config;
use keystep_core::mesh::{Bounds, CellBox, Field, Layout, Mesh, Outline, PieceView, Role, TryGrow};
use keystep_core::mesh::{Geometry, Piece};
use serde::{Deserialize, Serialize};
use std::array::from_fn;
use std::ops::Range;

/// Where a piece lies, without its ghost layers.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Footprint {
    pub low: [f64; 3],
    pub high: [f64; 3],
    /// Zero unless the piece is uniform.
    pub spacing: [f64; 3],
    /// Zero along an axis that the piece lacks.
    pub cells: [usize; 3],
    /// The code of its [`keystep_core::mesh::Level`].
    pub level: i64,
}

impl Footprint {
    pub fn of(outline: &Outline) -> Self {
        let Outline { bounds: Bounds { low, high }, spacing, cells, level, .. } = *outline;
        Self { low, high, spacing, cells, level: level.code() }
    }

    pub fn bounds(&self) -> Bounds {
        Bounds { low: self.low, high: self.high }
    }
}

/// What a layout says of this rank's pieces.
#[derive(Default)]
pub struct OwnLayout {
    /// The bounds of the whole mesh.
    pub bounds: Bounds,
    /// The paths of the blocks that have no cells here.
    pub empty_blocks: Vec<String>,
    first_number: usize,
    pieces: Vec<Placed>,
    leaves: Vec<CellBox>,
    masks: Vec<bool>,
}

struct Placed {
    index: usize,
    interior: CellBox,
    footprint: Footprint,
    leaves: Range<usize>,
    mask: Range<usize>,
}

impl OwnLayout {
    pub fn of(mesh: &Mesh<'_>, layout: &Layout) -> Result<Self> {
        let mut own = Self::default();
        own.fill(mesh, layout)?;
        Ok(own)
    }

    /// The same for a mesh that has been cut to a region. A coarse cell at its edge reaches beyond
    /// the finer ones that cover it there, and stays hidden all the same.
    pub fn within(mesh: &Mesh<'_>, layout: &Layout, region: Option<&Bounds>) -> Result<Self> {
        let mut own = Self::default();
        own.fill_within(mesh, layout, region)?;
        Ok(own)
    }

    /// What it would take, in bytes.
    pub fn size(mesh: &Mesh<'_>, layout: &Layout) -> usize {
        let of_pieces = layout.own.iter().enumerate().map(|(nth, own)| {
            let leaves = layout.leaves(nth).len() * size_of::<CellBox>();
            size_of::<Placed>() + leaves + own.mask_from(own.interior.low).len()
        });
        let of_blocks = empty_blocks(mesh, layout).map(|path| size_of::<String>() + path.len());
        of_pieces.chain(of_blocks).sum()
    }

    pub fn fill(&mut self, mesh: &Mesh<'_>, layout: &Layout) -> Result<()> {
        self.fill_within(mesh, layout, None)
    }

    fn fill_within(
        &mut self,
        mesh: &Mesh<'_>,
        layout: &Layout,
        region: Option<&Bounds>,
    ) -> Result<()> {
        self.bounds = layout.bounds;
        self.first_number = layout.first_own;
        self.empty_blocks.clear();
        self.pieces.clear();
        self.leaves.clear();
        self.masks.clear();
        self.empty_blocks.try_extend(empty_blocks(mesh, layout).map(String::from))?;
        self.pieces.make_room(layout.own.len())?;
        for (nth, own) in layout.own.iter().enumerate() {
            let from_interior = |at: [usize; 3]| from_fn(|axis| at[axis] - own.interior.low[axis]);
            let first_leaf = self.leaves.len();
            let is_asked_for = |leaf: &&Bounds| {
                region.is_none_or(|region| is_in(region, &mesh.piece(own.index), leaf))
            };
            for CellBox { low, high } in
                layout.leaves(nth).iter().filter(is_asked_for).map(CellBox::touched_by)
            {
                self.leaves
                    .try_push(CellBox { low: from_interior(low), high: from_interior(high) })?;
            }
            let mask_start = self.masks.len();
            self.masks.try_extend(own.mask_from(own.interior.low).iter().copied())?;
            self.pieces.push(Placed {
                index: own.index,
                interior: own.interior,
                footprint: Footprint::of(&layout.outlines[layout.first_own + nth]),
                leaves: first_leaf..self.leaves.len(),
                mask: mask_start..self.masks.len(),
            });
        }
        Ok(())
    }
}

/// `part` is in the cell coordinates of the piece, and is taken for one cell.
fn is_in(region: &Bounds, piece: &Piece, part: &Bounds) -> bool {
    let Geometry::Uniform { origin, spacing, level } = piece.geometry else { return true };
    let corner = |axis: usize| {
        if piece.cells[axis] > 0 {
            origin[axis] + part.low[axis] * spacing[axis]
        } else {
            origin[axis]
        }
    };
    let spacing = from_fn(|axis| part.length(axis) * spacing[axis]);
    let geometry = Geometry::Uniform { origin: from_fn(corner), spacing, level };
    Piece { geometry, cells: piece.cells.map(|count| count.min(1)), ghost_layers: 0 }
        .cells_in(region)
        .is_some()
}

fn empty_blocks<'m>(mesh: &'m Mesh<'_>, layout: &'m Layout) -> impl Iterator<Item = &'m str> {
    let mut own = layout.own.iter().peekable();
    let others = (0..mesh.pieces().len())
        .filter(move |&index| own.next_if(|own| own.index == index).is_none());
    others.map(|index| mesh.piece(index).path).filter(|path| !path.is_empty())
}

#[derive(Clone, Copy)]
pub struct Part<'a> {
    /// In a copy of the solver's, only the saved fields have values, and those none for ghosts.
    pub mesh: &'a Mesh<'a>,
    pub layout: &'a OwnLayout,
}

/// A piece that has cells of its own.
#[derive(Clone, Copy)]
pub struct PartPiece<'a> {
    pub view: PieceView<'a>,
    /// The piece's number among those of all ranks.
    pub number: usize,
    /// Where its own cells are in its arrays.
    pub interior: CellBox,
    pub footprint: &'a Footprint,
    /// What no other piece covers, counted from the interior's low corner.
    pub leaves: &'a [CellBox],
    /// Over the interior, whether flags exclude each cell. Empty if they exclude none.
    pub mask: &'a [bool],
}

impl<'a> Part<'a> {
    pub fn piece(self, nth: usize) -> PartPiece<'a> {
        let Self { mesh, layout } = self;
        let placed = &layout.pieces[nth];
        PartPiece {
            view: mesh.piece(placed.index),
            number: layout.first_number + nth,
            interior: placed.interior,
            footprint: &placed.footprint,
            leaves: &layout.leaves[placed.leaves.clone()],
            mask: &layout.masks[placed.mask.clone()],
        }
    }

    pub fn pieces(self) -> impl ExactSizeIterator<Item = PartPiece<'a>> + Clone {
        (0..self.layout.pieces.len()).map(move |nth| self.piece(nth))
    }
}

impl<'a> PartPiece<'a> {
    pub fn saved(&self, role: Role, config: &Config) -> impl Iterator<Item = Field<'a>> {
        self.view.parts(role).filter(move |field| config.saves(field.name, role, field.traits))
    }

    pub fn saved_staggered(&self, config: &Config) -> impl Iterator<Item = Field<'a>> {
        let staggered = self.view.fields().filter(|field| field.role.staggering().is_some());
        staggered.filter(move |field| config.saves(field.name, field.role, field.traits))
    }

    /// Whether it, or a block that it lies in, has a name.
    pub fn is_named(&self) -> bool {
        steps_of(self.view.path).any(|(_, name)| !name.is_empty())
    }
}

/// The index and name of each block on a piece's path.
pub fn steps_of(path: &str) -> impl Iterator<Item = (usize, &str)> {
    path.split('\0').filter_map(|step| {
        let (index, name) = step.split_once(' ')?;
        Some((index.parse().ok()?, name))
    })
}
