//! The space of a mesh that is not uniform. It has one only if it is the same at every step.

use super::no_view;
use super::placement::Placement;
use super::step::Counted;
use crate::Result;
use keystep_core::mesh::{CellBox, Cells, Geometry, Kind, Mesh, PieceView, Role};
use keystep_core::mesh::{SAME_FACE, TryGrow, try_collect};
use serde::{Deserialize, Serialize};
use std::array::from_fn;
use twox_hash::XxHash3_64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Still {
    form: Form,
    /// These two are zero along an axis that it lacks.
    cells: [usize; 3],
    points: [usize; 3],
    /// Of its coordinates.
    digest: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Form {
    /// Rectilinear pieces that share their faces.
    Axes,
    /// One curvilinear piece.
    Block,
    /// The cells of all pieces, one after the other, and so their points.
    List,
}

pub(super) struct Arranged {
    pub still: Still,
    /// Where each piece's interior begins in the space. Nothing for [`Form::List`].
    starts: Option<Vec<[usize; 3]>>,
    /// For [`Form::Axes`], the faces along x, y and z. Else the x, y and z of each cell's centre,
    /// and then those of each point.
    pub coordinates: Vec<Vec<f64>>,
}

impl Still {
    pub(super) fn check_against(&self, other: &Self, step: u64) -> Result<()> {
        if self != other {
            return Err(no_view(format!(
                "its mesh is not uniform, and at step {step} has moved, changed, or been dealt \
                 out to the ranks anew"
            )));
        }
        Ok(())
    }

    pub(super) fn place(
        &self,
        step: u64,
        mesh: &Mesh<'_>,
        pieces: &[Counted<'_>],
        role: Role,
    ) -> Result<Vec<Placement>> {
        if pieces.is_empty() {
            return Ok(Vec::new());
        }
        let Arranged { still, starts, .. } = Arranged::of(mesh, pieces)?;
        self.check_against(&still, step)?;
        placements(pieces, starts.as_deref(), role)
    }

    /// Only then has it a place for staggered fields.
    pub(super) fn has_axes(&self) -> bool {
        self.form == Form::Axes
    }

    pub(super) fn cell_count(&self) -> usize {
        self.cells.iter().map(|&count| count.max(1)).product()
    }
}

impl Arranged {
    pub fn of(mesh: &Mesh<'_>, pieces: &[Counted<'_>]) -> Result<Self> {
        let is_covered = |piece: &Counted<'_>| {
            !piece.leaves.iter().map(CellBox::touched_by).eq([piece.own.interior])
        };
        if pieces.iter().any(is_covered) {
            return Err(no_view(
                "it has patches that cover each other beside cells of other kinds",
            ));
        }
        if let Some(on_axes) = Self::on_axes(pieces)? {
            return Ok(on_axes);
        }
        let is_block = matches!(pieces, [piece] if piece.outline.kind == Kind::Structured);
        let starts = is_block.then(|| vec![[0; 3]]);
        let of_cells = placements(pieces, starts.as_deref(), Role::Cell)?;
        let of_points = placements(pieces, starts.as_deref(), Role::Point)?;
        let (form, cells, points) = if is_block {
            (Form::Block, pieces[0].outline.cells, points_of(pieces[0].outline.cells))
        } else {
            let [cells, points] = [&of_cells, &of_points].map(|all| Placement::length_of_list(all));
            (Form::List, [cells, 0, 0], [points, 0, 0])
        };
        let mut coordinates = Vec::from(positions(mesh, &of_cells, cells, false)?);
        coordinates.extend(positions(mesh, &of_points, points, true)?);
        Ok(Self::new(form, cells, points, starts, coordinates))
    }

    /// Nothing unless each piece is a box of cells between the faces of all.
    fn on_axes(pieces: &[Counted<'_>]) -> Result<Option<Self>> {
        if !pieces.iter().all(|piece| piece.view.has_straight_axes()) {
            return Ok(None);
        }
        let mut starts = try_collect(pieces.iter().map(|_| [0; 3]))?;
        let mut coordinates = Vec::new();
        for axis in 0..3 {
            let Some((faces, firsts)) = shared_faces(pieces, axis)? else { return Ok(None) };
            for (start, first) in starts.iter_mut().zip(firsts) {
                start[axis] = first;
            }
            coordinates.push(faces);
        }
        let cells = from_fn(|axis| coordinates[axis].len() - 1);
        Ok(Some(Self::new(Form::Axes, cells, points_of(cells), Some(starts), coordinates)))
    }

    fn new(
        form: Form,
        cells: [usize; 3],
        points: [usize; 3],
        starts: Option<Vec<[usize; 3]>>,
        coordinates: Vec<Vec<f64>>,
    ) -> Self {
        let digest = coordinates.iter().fold(0, |digest, numbers| {
            XxHash3_64::oneshot_with_seed(digest, bytemuck::cast_slice(numbers))
        });
        Self { still: Still { form, cells, points, digest }, starts, coordinates }
    }
}

/// Of the values with this role. `starts` are those of [`Arranged`].
fn placements(
    pieces: &[Counted<'_>],
    starts: Option<&[[usize; 3]]>,
    role: Role,
) -> Result<Vec<Placement>> {
    let mut all = Vec::new();
    if let Some(starts) = starts {
        for (&piece, &start) in pieces.iter().zip(starts).rev() {
            Placement::add_box(&mut all, piece, role, start, [1; 3])?;
        }
    } else {
        for &piece in pieces {
            Placement::add_to_list(&mut all, piece, role)?;
        }
    }
    Ok(all)
}

fn points_of(cells: [usize; 3]) -> [usize; 3] {
    cells.map(|count| if count > 0 { count + 1 } else { 0 })
}

/// Those of all pieces along an axis, in the order of the first one's, and where each piece begins.
fn shared_faces(pieces: &[Counted<'_>], axis: usize) -> Result<Option<(Vec<f64>, Vec<usize>)>> {
    let faces_of = |piece: &Counted<'_>| {
        let first = piece.own.interior.low[axis];
        let indices = first..=first + piece.outline.cells[axis];
        try_collect(indices.map(|index| {
            position(piece.view, from_fn(|a| if a == axis { index } else { 0 }))[axis]
        }))
    };
    let mut each = Vec::new();
    for piece in pieces {
        each.try_push(faces_of(piece)?)?;
    }
    let widths =
        each.iter().flat_map(|faces| faces.windows(2)).map(|ends| (ends[1] - ends[0]).abs());
    let slack = SAME_FACE * widths.reduce(f64::min).unwrap_or(0.0);
    let sign = if each[0].is_sorted() { 1.0 } else { -1.0 };

    let mut all = try_collect(each.iter().flatten().copied())?;
    all.sort_unstable_by(|a, b| (sign * a).total_cmp(&(sign * b)));
    all.dedup_by(|a, b| (*a - *b).abs() <= slack);
    let first_of = |faces: &Vec<f64>| {
        let first = all.partition_point(|face| sign * (faces[0] - face) > slack);
        let shared = all.get(first..first + faces.len())?;
        let are_same = shared.iter().zip(faces).all(|(a, b)| (a - b).abs() <= slack);
        (are_same && (faces.len() > 1 || all.len() == 1)).then_some(first)
    };
    let firsts: Option<Vec<usize>> = each.iter().map(first_of).collect();
    Ok(firsts.map(|firsts| (all, firsts)))
}

/// Of the cells' centres or of the points, in a space of that shape. A hidden cell has NaN.
fn positions(
    mesh: &Mesh<'_>,
    placements: &[Placement],
    shape: [usize; 3],
    is_on_points: bool,
) -> Result<[Vec<f64>; 3]> {
    let space = CellBox::whole(shape.map(|count| count.max(1)));
    let mut all = [const { Vec::new() }; 3];
    for numbers in &mut all {
        numbers.try_resize(space.count(), f64::NAN)?;
    }
    for of_piece in placements.chunk_by(|one, next| one.piece == next.piece) {
        let piece = mesh.piece(of_piece[0].piece);
        let mut cells = (!piece.has_straight_axes()).then(|| Cells::of(piece)).transpose()?;
        for Placement { values, start, .. } in of_piece {
            for at in values.cells() {
                let found = match &mut cells {
                    _ if is_on_points => position(piece, at),
                    Some(cells) => cells.get(at)?.centre(),
                    None => {
                        let far = from_fn(|axis| at[axis] + piece.cells[axis].min(1));
                        let [low, high] = [at, far].map(|corner| position(piece, corner));
                        from_fn(|axis| low[axis].midpoint(high[axis]))
                    }
                };
                let place = space.place_of(from_fn(|a| start[a] + at[a] - values.low[a]));
                for (numbers, number) in all.iter_mut().zip(found) {
                    numbers[place] = number;
                }
            }
        }
    }
    Ok(all)
}

fn position(piece: PieceView<'_>, point: [usize; 3]) -> [f64; 3] {
    match piece.geometry {
        Geometry::Uniform { origin, spacing, .. } => from_fn(|axis| match point[axis] {
            0 => origin[axis],
            index => origin[axis] + index as f64 * spacing[axis],
        }),
        Geometry::Rectilinear => from_fn(|axis| {
            piece.array(Role::Faces(axis)).map_or(0.0, |faces| faces.get([point[axis], 0, 0]))
        }),
        _ => {
            let mut axes = piece.parts(Role::Points).flat_map(|points| points.components());
            from_fn(|_| axes.next().map_or(0.0, |numbers| numbers.get(point)))
        }
    }
}
