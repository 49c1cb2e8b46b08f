//! Finds the values that a response's points would take, from a mesh's geometry alone.

use super::axis::Faces;
use super::probes::Probes;
use super::source::{SKIPPED, in_type};
use super::stencils::weighted;
use crate::mesh::{Array, Bounds, CellBox, Cells, Demand, Layout, Mesh, MeshError, OutOfMemory};
use crate::mesh::{PieceView, Role, TryGrow, Weighting, try_collect};
use std::array::from_fn;
use std::ops::Range;

/// Points, ready to be found in a mesh, or in those of its pieces that are near them.
pub struct Locator {
    probes: Probes,
    dimension: usize,
}

/// One tuple of a field: a cell, a point or a face of a piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// In the mesh.
    pub piece: usize,
    pub at: [usize; 3],
}

/// How the value at each point follows from a few tuples of a field. It holds until the mesh changes.
#[derive(Default)]
pub struct Located {
    /// Each once: by piece, and then with x fastest.
    pub places: Vec<Place>,
    /// In the order of their points.
    hits: Vec<Hit>,
    /// For each term, which of the places it takes, and what share.
    term_places: Vec<usize>,
    term_shares: Vec<f64>,
}

/// A cell that holds a point. Only where pieces overlap does a point have several.
struct Hit {
    point: usize,
    terms: Range<usize>,
}

/// The hits so far, with the place of each term.
#[derive(Default)]
struct Found {
    hits: Vec<Hit>,
    places: Vec<Place>,
    shares: Vec<f64>,
}

impl Locator {
    /// `bounds` and `dimension` are those of the field's [`Reach`](crate::mesh::Reach) over the
    /// whole mesh.
    pub fn new(points: &[[f64; 3]], bounds: &Bounds, dimension: usize) -> Result<Self, MeshError> {
        Ok(Self { probes: Probes::new(points, bounds)?, dimension })
    }

    /// The one demand of a layout that is given to [`Self::locate`].
    pub fn demand(field: &str) -> Demand {
        Demand::Followed(vec![(field.into(), 1)])
    }

    /// Each point's number, with a small box around it. Only pieces that meet one make a difference.
    /// Points that follow each other here lie close together.
    pub fn surroundings(&self) -> impl Iterator<Item = (usize, Bounds)> {
        self.probes.surroundings()
    }

    /// Whether a piece with these bounds may hold a point.
    pub fn is_near(&self, bounds: &Bounds) -> bool {
        self.probes.are_near(bounds)
    }

    /// It reads none of the field's values, so its arrays may be empty.
    pub fn locate(
        &self,
        mesh: &Mesh<'_>,
        layout: &Layout,
        field: &str,
    ) -> Result<Located, MeshError> {
        let mut found = Found::default();
        for (nth, own) in layout.own.iter().enumerate() {
            let piece = mesh.piece(own.index);
            let outline = &layout.outlines[layout.first_own + nth];
            let Some(data) = piece.data(field) else { continue };
            if outline.dimension != self.dimension || !self.is_near(&outline.bounds) {
                continue;
            }
            if piece.has_straight_axes() {
                self.search_grid(piece, layout, nth, data.role, &mut found)?;
            } else {
                self.search_cells(piece, layout, nth, data.role, &mut found)?;
            }
        }
        Ok(found.into_located()?)
    }

    fn search_grid(
        &self,
        piece: PieceView<'_>,
        layout: &Layout,
        nth: usize,
        role: Role,
        found: &mut Found,
    ) -> Result<(), OutOfMemory> {
        let own = &layout.own[nth];
        let faces = from_fn(|axis| Faces::of(piece, axis));
        let other_leaves = layout.other_leaves_for(nth, 0)?;
        for leaf in other_leaves.as_deref().unwrap_or(layout.leaves(nth)) {
            self.probes.for_each_in_leaf(&faces, leaf, |point, at, nearest_corner| {
                if own.excludes(at) {
                    return Ok(());
                }
                if let Role::Staggered(staggering) = role {
                    let at = from_fn(|a| if staggering.has(a) { nearest_corner[a] } else { at[a] });
                    return found.add(point, own.index, [(at, 1.0)].into_iter());
                }
                let tuples = piece.values_of(role, CellBox { low: at, high: at.map(|i| i + 1) });
                let share = 1.0 / tuples.count() as f64;
                found.add(point, own.index, tuples.cells().map(|at| (at, share)))
            })?;
        }
        Ok(())
    }

    fn search_cells(
        &self,
        piece: PieceView<'_>,
        layout: &Layout,
        nth: usize,
        role: Role,
        found: &mut Found,
    ) -> Result<(), MeshError> {
        let own = &layout.own[nth];
        let mut cells = Cells::of(piece)?;
        let mut shares = Vec::new();
        for at in own.interior.cells().filter(|&at| !own.excludes(at)) {
            let cell = cells.get(at)?;
            if cell.dimension() != self.dimension || cell.nodes.is_empty() {
                continue;
            }
            self.probes.for_each_in_cell(&cell, |point| {
                if role == Role::Cell {
                    return found.add(point, own.index, [(at, 1.0)].into_iter());
                }
                cell.integrate(Weighting::Cartesian, &mut shares);
                found.add(point, own.index, cell.nodes.iter().copied().zip(shares.iter().copied()))
            })?;
        }
        Ok(())
    }
}

impl Found {
    fn add(
        &mut self,
        point: usize,
        piece: usize,
        terms: impl Iterator<Item = ([usize; 3], f64)>,
    ) -> Result<(), OutOfMemory> {
        let first = self.places.len();
        for (at, share) in terms {
            self.places.try_push(Place { piece, at })?;
            self.shares.try_push(share)?;
        }
        self.hits.try_push(Hit { point, terms: first..self.places.len() })
    }

    fn into_located(mut self) -> Result<Located, OutOfMemory> {
        let order = |&Place { piece, at: [i, j, k] }: &Place| (piece, k, j, i);
        let mut places = try_collect(self.places.iter().copied())?;
        places.sort_unstable_by_key(order);
        places.dedup();
        let index_of = |own| places.partition_point(|other| order(other) < order(own));
        let term_places = try_collect(self.places.iter().map(index_of))?;
        self.hits.sort_unstable_by_key(|hit| (hit.point, hit.terms.start));
        Ok(Located { places, hits: self.hits, term_places, term_shares: self.shares })
    }
}

impl Located {
    /// Whether some cell holds the point with this number.
    pub fn holds(&self, point: usize) -> bool {
        self.hits.binary_search_by_key(&point, |hit| hit.point).is_ok()
    }

    /// Gives `row` so many `components` for each point. They are NaN outside the mesh, on a `fill`,
    /// and for a value that is not finite. `tuple` gives the nth of the places as a row of numbers.
    pub fn sample<'a>(
        &self,
        tuple: impl Fn(usize) -> Array<'a>,
        fill: Option<f64>,
        components: usize,
        row: &mut [f64],
    ) {
        let marked = |place: usize, component: usize| {
            let tuple = tuple(place);
            if component >= tuple.shape[0] {
                return SKIPPED;
            }
            match tuple.get([component, 0, 0]) {
                value if fill.is_some_and(|fill| value == in_type(fill, tuple.scalar)) => SKIPPED,
                value if value.is_finite() => value,
                _ => f64::NAN,
            }
        };
        row.fill(f64::NAN);
        for hits in self.hits.chunk_by(|one, next| one.point == next.point) {
            let values = &mut row[hits[0].point * components..][..components];
            for (component, value) in values.iter_mut().enumerate() {
                let of_cell = |hit: &Hit| {
                    let places = self.term_places[hit.terms.clone()].iter();
                    let terms = places.map(|&place| marked(place, component));
                    weighted(terms, &self.term_shares[hit.terms.clone()])
                };
                let counted = hits.iter().map(of_cell).filter(|&mean| mean != SKIPPED);
                let (sum, count) = counted.fold((0.0, 0.0), |(sum, n), mean| (sum + mean, n + 1.0));
                *value = sum / count;
            }
        }
    }
}
