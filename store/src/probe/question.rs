//! What a probe asks of each step, whichever source has that.

use super::{Points, Progress};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Layout, LocalLayout, Mesh};
use keystep_core::reduce::Locator;

pub(super) struct Question<'a> {
    pub field: &'a str,
    pub points: Points<'a>,
    pub fill: Option<f64>,
    pub progress: &'a Progress,
}

impl Question<'_> {
    pub fn layout_of(&self, mesh: &Mesh<'_>) -> Result<Layout> {
        let local = LocalLayout::of(mesh, &[Locator::demand(self.field)])?;
        let outlines = local.outlines.clone();
        Ok(Layout::new(mesh, local, outlines, 0)?)
    }

    /// The most that the field has on a piece whose cells have this dimension.
    pub fn components_in(&self, mesh: &Mesh<'_>, layout: &Layout, dimension: usize) -> usize {
        let pieces = layout.own.iter().zip(layout.outlines.iter());
        let counted = pieces.filter(|(_, outline)| outline.dimension == dimension);
        let fields = counted.filter_map(|(own, _)| mesh.piece(own.index).data(self.field));
        fields.map(|field| field.component_count()).max().unwrap_or(0)
    }

    /// `dimension` is the highest among the cells that have the field.
    pub fn check_dimension(&self, dimension: usize) -> Result<()> {
        if dimension == 0 {
            let field = self.field;
            let why =
                format!("{field:?} is a field of particles, which hold no point; read its steps");
            return Err(ErrorKind::Config.error(why));
        }
        Ok(())
    }

    /// How many components each point has in a row. A step must not have more.
    pub fn components_of_row(&self, row: &[f64], at_step: usize) -> Result<usize> {
        let components = row.len() / self.points.count();
        if at_step > components {
            return Err(ErrorKind::Config.error(format!(
                "the field {:?} has {at_step} components, and had {components} before; \
                 choose cycles on one side of that change",
                self.field
            )));
        }
        Ok(components)
    }
}
