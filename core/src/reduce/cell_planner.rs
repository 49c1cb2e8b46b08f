//! Shares out the cells of a brick among the series, one by one.

use super::block_finder::BlockFinder;
use super::plan::{Target, TargetSites};
use super::probes::Probes;
use super::stencils::{PointTerms, Stencils};
use super::terms::Terms;
use crate::mesh::{
    Bounds, Cell, CellBox, Hexahedron, OutOfMemory, PieceView, Role, TryGrow, Weighting,
};
use std::mem::take;

/// How the responses divide one brick.
pub(super) struct Cuts {
    pub list: Vec<CellCut>,
    /// Some cell that counts is of a higher order than is followed exactly.
    pub approximates_cells: bool,
}

pub(super) struct CellCut {
    pub response: usize,
    /// A cell has a part in each series that it counts for.
    pub parts: Terms,
    /// If the response reads a point field.
    pub points: Option<PointTerms>,
}

pub(super) struct CellPlanner<'p> {
    piece: PieceView<'p>,
    cells: CellBox,
    responses: Vec<(Finder<'p>, PartList<'p>)>,
    approximates_cells: bool,
    /// Scratch memory for [`PointTerms::new`].
    newest_terms: Vec<usize>,
}

enum Finder<'p> {
    Blocks(Box<BlockFinder<'p>>),
    Points(&'p Probes),
}

/// What one response has of the brick at hand.
struct PartList<'p> {
    target: &'p Target<'p>,
    weighting: Weighting,
    /// All the piece's, if the response reads a point field.
    points: Option<CellBox>,
    parts: Terms,
    stencils: Stencils,
    /// Of the cell at hand, among the piece's.
    place: usize,
    /// Of each node in the part at hand.
    shares: Vec<f64>,
}

impl<'p> CellPlanner<'p> {
    /// `targets` are the responses that the piece counts for.
    pub fn new(
        piece: PieceView<'p>,
        targets: impl Iterator<Item = &'p Target<'p>>,
        weighting: Weighting,
    ) -> Self {
        let responses = targets.map(|target| {
            let finder = match &target.sites {
                TargetSites::Blocks(blocks) => {
                    Finder::Blocks(Box::new(BlockFinder::new(blocks, weighting)))
                }
                TargetSites::Points(probes) => Finder::Points(probes),
            };
            (finder, PartList::new(piece, target, weighting))
        });
        Self {
            piece,
            cells: CellBox::whole(piece.cell_shape()),
            responses: responses.collect(),
            approximates_cells: false,
            newest_terms: Vec::new(),
        }
    }

    #[inline]
    pub fn add_cell(&mut self, at: [usize; 3], cell: &Cell<'_>) -> Result<(), OutOfMemory> {
        for (finder, list) in &mut self.responses {
            if cell.dimension() != list.target.dimension || cell.nodes.is_empty() {
                continue;
            }
            self.approximates_cells |= cell.is_approximated();
            list.place = self.cells.place_of(at);
            // Integrating gives each node a share.
            list.shares.clear();
            list.shares.make_room(cell.nodes.len())?;
            match finder {
                Finder::Blocks(blocks) if cell.dimension() == 0 => {
                    list.add_particles(cell, blocks)?;
                }
                Finder::Blocks(blocks) => list.add_to_blocks(cell, blocks)?,
                Finder::Points(probes) => list.add_probes(cell, probes)?,
            }
        }
        Ok(())
    }

    /// Whether [`Self::add_hexahedron`] tells the responses all that they need of most cells.
    pub fn needs_only_volumes(&self) -> bool {
        self.responses.iter().all(|(finder, list)| {
            let is_plain = list.weighting == Weighting::Cartesian && list.points.is_none();
            is_plain || matches!(finder, Finder::Points(_))
        })
    }

    /// Adds nothing, and returns false, if the cell may hold a probe.
    #[inline]
    pub fn add_hexahedron(
        &mut self,
        at: [usize; 3],
        cell: &Hexahedron,
    ) -> Result<bool, OutOfMemory> {
        for (finder, _) in &self.responses {
            if matches!(finder, Finder::Points(probes) if probes.are_near(&cell.bounds)) {
                return Ok(false);
            }
        }
        let place = self.cells.place_of(at);
        for (finder, list) in &mut self.responses {
            let Finder::Blocks(blocks) = finder else { continue };
            let enclosing = blocks.enclosing(&cell.bounds);
            if enclosing.is_none() && cell.is_box() {
                let parts = &mut list.parts;
                blocks.split(&cell.bounds, |block, weight| parts.push(block, place, weight))?;
            } else if let Some(block) = enclosing.or_else(|| blocks.holding(cell.centre))
                && cell.volume > 0.0
            {
                list.parts.push(block, place, cell.volume)?;
            }
        }
        Ok(true)
    }

    /// Hands over the cells that were added since the last call.
    pub fn end_brick(&mut self) -> Result<Cuts, OutOfMemory> {
        let mut cuts = Vec::new();
        for (_, list) in self.responses.iter_mut().filter(|(_, list)| list.parts.len() > 0) {
            let parts = list.parts.take()?;
            let mut points = None;
            if list.points.is_some() {
                self.newest_terms.try_resize(self.piece.point_shape().iter().product(), 0)?;
                let stencils = take(&mut list.stencils);
                points = Some(PointTerms::new(&parts, stencils, &mut self.newest_terms)?);
            }
            cuts.push(CellCut { response: list.target.index, parts, points });
        }
        Ok(Cuts { list: cuts, approximates_cells: take(&mut self.approximates_cells) })
    }
}

impl<'p> PartList<'p> {
    fn new(piece: PieceView<'_>, target: &'p Target<'p>, weighting: Weighting) -> Self {
        let mut fields = target.response.quantities().filter_map(|one| piece.data(&one.field));
        let reads_points = fields.any(|field| field.role == Role::Point);
        Self {
            target,
            weighting,
            points: reads_points.then(|| CellBox::whole(piece.point_shape())),
            parts: Terms::default(),
            stencils: Stencils::default(),
            place: 0,
            shares: Vec::new(),
        }
    }

    fn add_probes(&mut self, cell: &Cell<'_>, probes: &Probes) -> Result<(), OutOfMemory> {
        probes.for_each_in_cell(cell, |number| {
            cell.integrate(Weighting::Cartesian, &mut self.shares);
            self.push(number, 1.0, cell.nodes)
        })
    }

    /// Particles have no size, so all weigh the same. Each goes to its own block.
    fn add_particles(
        &mut self,
        cell: &Cell<'_>,
        blocks: &mut BlockFinder<'_>,
    ) -> Result<(), OutOfMemory> {
        self.shares.push(1.0);
        for (&node, &position) in cell.nodes.iter().zip(cell.positions) {
            if let Some(block) = blocks.holding(position) {
                self.push(block, 1.0, &[node])?;
            }
        }
        Ok(())
    }

    #[inline]
    fn add_to_blocks(
        &mut self,
        cell: &Cell<'_>,
        blocks: &mut BlockFinder<'_>,
    ) -> Result<(), OutOfMemory> {
        let size = if self.weighting == Weighting::Cartesian { cell.plain_size() } else { None };
        // Within one block, it makes no difference whether the cell is a box.
        if size.is_some()
            && let Some(block) = blocks.enclosing(&cell.bounds())
        {
            self.add_whole(cell, block, size)
        } else if let Some(whole) = cell.as_box() {
            self.add_split(cell, &whole, blocks)
        } else if let Some(block) = blocks.holding(cell.centre()) {
            self.add_whole(cell, block, size)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn add_whole(
        &mut self,
        cell: &Cell<'_>,
        block: usize,
        known_weight: Option<f64>,
    ) -> Result<(), OutOfMemory> {
        let weight = match known_weight {
            Some(weight) if self.points.is_none() => weight,
            _ => cell.integrate(self.weighting, &mut self.shares),
        };
        if weight > 0.0 {
            self.push(block, weight, cell.nodes)?;
        }
        Ok(())
    }

    /// Shares out a cell that is the box `whole` among the blocks that it meets.
    fn add_split(
        &mut self,
        cell: &Cell<'_>,
        whole: &Bounds,
        finder: &mut BlockFinder<'_>,
    ) -> Result<(), OutOfMemory> {
        let blocks = finder.blocks;
        finder.split(whole, |block, weight| {
            if self.points.is_some() {
                let part = blocks.clip(whole, block);
                if part == *whole {
                    cell.integrate(self.weighting, &mut self.shares);
                } else {
                    cell.integrate_part(whole, &part, self.weighting, &mut self.shares);
                }
            }
            self.push(block, weight, cell.nodes)
        })
    }

    /// Adds a part of the cell at hand, whose nodes have `self.shares`.
    #[inline]
    fn push(
        &mut self,
        series: usize,
        weight: f64,
        nodes: &[[usize; 3]],
    ) -> Result<(), OutOfMemory> {
        self.parts.push(series, self.place, weight)?;
        if let Some(points) = self.points {
            self.stencils.add(nodes.iter().map(|&node| points.place_of(node)), &self.shares)?;
        }
        Ok(())
    }
}
