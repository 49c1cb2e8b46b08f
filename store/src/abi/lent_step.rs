//! A decoded step, while Python allocates the arrays that it is then copied into.

use super::description::Description;
use crate::config::Config;
use crate::container::StoredMesh;
use crate::dataset::{self, Payload, SectionKind, UnitLabels};
use crate::format::{OwnLayout, Part, PartPiece};
use crate::key_step::KeyStepMesh;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Bounds, Mesh, Role, check_room, try_collect};

/// More than a piece takes in the lists that grow in small parts, and so cannot fail in good order.
const BYTES_A_PIECE: usize = 1024;

pub enum Decoded {
    /// With the config that has its units.
    History(StoredMesh, Box<Config>),
    KeyStep(KeyStepMesh),
}

pub struct LentStep {
    decoded: Decoded,
    layout: OwnLayout,
    /// The places in that layout of the pieces that were asked for.
    lent: Vec<usize>,
}

/// Field data are in no section.
type Arrays<'a> = Vec<(Option<SectionKind>, Payload<'a>)>;

impl Decoded {
    fn mesh(&self) -> Mesh<'_> {
        match self {
            Self::History(stored, _) => stored.mesh(),
            Self::KeyStep(saved) => saved.mesh(),
        }
    }

    fn units(&self) -> UnitLabels<'_> {
        match self {
            Self::History(_, config) => UnitLabels::of(config),
            Self::KeyStep(saved) => saved.units(),
        }
    }
}

impl LentStep {
    /// `region` is the one that it has been cut to.
    pub fn new(decoded: Decoded, region: Option<&Bounds>) -> Result<Self> {
        let share = match &decoded {
            Decoded::History(stored, _) => &stored.share,
            Decoded::KeyStep(saved) => &saved.share,
        };
        check_room(BYTES_A_PIECE * share.end)?;
        let mesh = decoded.mesh();
        let whole = StoredMesh::layout(&mesh)?;
        let lent =
            try_collect((0..whole.own.len()).filter(|&nth| share.contains(&whole.own[nth].index)))?;
        let layout = OwnLayout::within(&mesh, &whole, region)?;
        Ok(Self { decoded, layout, lent })
    }

    /// As overlapping AMR if that can carry it, and `may_be_amr`.
    pub fn describe(&self, may_be_amr: bool) -> Result<Description> {
        let mesh = self.decoded.mesh();
        let part = Part { mesh: &mesh, layout: &self.layout };
        check_room(BYTES_A_PIECE * part.pieces().len())?;
        let mut description = Description::default();
        let placed = part.pieces().map(|piece| (*piece.footprint, piece.view.path));
        match may_be_amr.then(|| dataset::amr_levels(placed.clone())) {
            Some(Ok(Some(levels))) => description.add_levels(&levels)?,
            _ => {
                let paths = placed.map(|(_, path)| path);
                description.add_blocks(&dataset::block_tree(paths, &self.layout.empty_blocks))?;
            }
        }
        for array in self.decoded.units().field_data(mesh.own_fields()) {
            description.add_array(None, &array)?;
        }
        for &place in &self.lent {
            let arrays = self.arrays_of(part.piece(place))?;
            description.add_piece(place, part.piece(place), arrays.len())?;
            for (section, array) in &arrays {
                description.add_array(*section, array)?;
            }
        }
        Ok(description)
    }

    /// `buffers` are in the order of the description's arrays. An empty one is passed over.
    pub fn copy_into(&self, buffers: Vec<&mut [u8]>, by_component: bool) -> Result<()> {
        let mesh = self.decoded.mesh();
        let part = Part { mesh: &mesh, layout: &self.layout };
        let mut buffers = buffers.into_iter();
        let mut copy_next =
            |array: &Payload<'_>| copy(array, buffers.next().unwrap_or_default(), by_component);
        self.decoded.units().field_data(mesh.own_fields()).iter().try_for_each(&mut copy_next)?;
        for &place in &self.lent {
            self.arrays_of(part.piece(place))?
                .iter()
                .try_for_each(|(_, array)| copy_next(array))?;
        }
        Ok(())
    }

    fn arrays_of<'a>(&self, piece: PartPiece<'a>) -> Result<Arrays<'a>> {
        let units = self.decoded.units();
        let mut sections = dataset::sections(piece, units, |_| true)?;
        units.label(&mut sections);
        let field_data = units.field_data(piece.view.parts(Role::Whole));
        let mut arrays: Arrays<'a> = field_data.into_iter().map(|array| (None, array)).collect();
        for section in sections {
            arrays.extend(section.arrays.into_iter().map(|array| (Some(section.kind), array)));
        }
        Ok(arrays)
    }
}

fn copy(array: &Payload<'_>, buffer: &mut [u8], by_component: bool) -> Result<()> {
    if buffer.is_empty() {
        return Ok(());
    }
    let mut copied = 0;
    if by_component && array.components > 1 && !array.traits.is_text() {
        let size = array.scalar.size();
        let (tuple_size, component_size) = (size * array.components, size * array.tuples);
        (array.content)(&mut |run| {
            for tuple in run.chunks_exact(tuple_size) {
                let start = copied / array.components;
                for (component, value) in tuple.chunks_exact(size).enumerate() {
                    buffer[component * component_size + start..][..size].copy_from_slice(value);
                }
                copied += tuple_size;
            }
        });
    } else {
        (array.content)(&mut |run| {
            buffer[copied..][..run.len()].copy_from_slice(run);
            copied += run.len();
        });
    }
    if copied != buffer.len() {
        return Err(ErrorKind::Mesh.error(format!("the array {:?} is not whole", array.name)));
    }
    Ok(())
}
