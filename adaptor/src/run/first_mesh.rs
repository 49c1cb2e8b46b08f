//! Holds the first step's mesh against the config.

use super::ranks::{agree, unite};
use super::regrid::exchange_outlines;
use super::{Ranks, StepInput};
use crate::faults::Inbox;
use crate::timing::Stopwatch;
use keystep_core::mesh::{Layout, Mesh};
use keystep_store::config::{Config, ResponseConfig};
use keystep_store::panics::guard;
use keystep_store::text::quoted;
use keystep_store::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

pub(super) struct FirstMesh<'a> {
    pub mesh: &'a Mesh<'a>,
    pub layout: Layout,
    /// What has been copied of it from a GPU.
    pub device_bytes: usize,
    /// The names of all ranks' fields.
    pub field_names: Vec<String>,
    pub watch: Stopwatch,
}

/// Each field's name, in the mesh's order, and the most components that it has as numbers on cells
/// or points.
#[derive(Default, Serialize, Deserialize)]
struct Fields(Vec<(String, usize)>);

impl Fields {
    fn note(&mut self, name: &str, components: usize) {
        match self.0.iter_mut().find(|(known, _)| known == name) {
            Some((_, most)) => *most = components.max(*most),
            None => self.0.push((name.into(), components)),
        }
    }

    fn note_all(&mut self, others: Self) {
        for (name, components) in others.0 {
            self.note(&name, components);
        }
    }

    /// The fields that `known` lacks, or has with fewer components. Nothing if there are none.
    fn beyond(&self, known: &Self) -> Option<Self> {
        let mut news = self.0.clone();
        news.retain(|(name, components)| known.components_of(name) < Some(*components));
        (!news.is_empty()).then_some(Self(news))
    }

    fn components_of(&self, name: &str) -> Option<usize> {
        self.0.iter().find(|(known, _)| known == name).map(|&(_, components)| components)
    }

    fn names(&self) -> String {
        quoted(self.0.iter().map(|(name, _)| name))
    }
}

/// Collective. Nothing if there is no mesh yet, and the config allows for that.
pub(super) fn examine<'a>(
    ranks: &dyn Ranks,
    config: &Config,
    input: &StepInput<'a>,
) -> Result<Option<FirstMesh<'a>>> {
    let watch = Stopwatch::new();
    let layout = exchange_outlines(ranks, &input.mesh, &config.demands());
    let own = guard(|| Ok(own_fields(input.mesh.clone()?, layout.as_ref().map_err(Error::clone)?)));
    let own = agree(ranks, own)?;
    let layout = layout?;
    if layout.outlines.is_empty() && config.awaits_mesh() {
        return Ok(None);
    }
    if layout.outlines.is_empty() {
        let remedy = match config.has_key_steps() {
            true => "make every response \"optional\"",
            false => "add a response that is \"optional\"",
        };
        return Err(ErrorKind::Config.error(format!(
            "the first step's mesh has no cells on any rank; if it comes later, {remedy}"
        )));
    }
    let mut fields = Fields::default();
    unite(ranks, &mut fields, |known| own.beyond(known), |known, _, news| known.note_all(news))?;
    for (index, response) in config.responses.iter().enumerate() {
        if layout.reach(index).is_none() {
            explain_absence(response, &fields)?;
        }
    }
    check_listed("save", config.save.fields.iter().flatten(), config, &fields)?;
    check_history(config, &layout, &fields)?;
    let field_names = fields.0.into_iter().map(|(name, _)| name).collect();
    let device_bytes = input.device_bytes;
    Ok(Some(FirstMesh { mesh: input.mesh.clone()?, layout, device_bytes, field_names, watch }))
}

/// An absent field is no error: the run can do without its units and fill, and it may yet come.
pub(super) fn report_absent_fields(config: &Config, present: &[String], faults: &Inbox) {
    let mut absent: Vec<_> = config.fields.keys().collect();
    absent.retain(|name| !present.contains(name) && !config.awaits_field(name));
    if !absent.is_empty() {
        faults.report_now("unknown-field", || {
            format!(
                "\"fields\" names {}, but the first step's fields are {}; its units and fill apply only to an array of that very name",
                quoted(absent),
                quoted(present)
            )
        });
    }
}

/// With `ids`, a first step without particles may lack listed fields, as particles may bring them.
fn check_history(config: &Config, layout: &Layout, fields: &Fields) -> Result<()> {
    let has_particles = layout.outlines.iter().any(|outline| outline.dimension == 0);
    match config.history_ids() {
        Some(_) if !has_particles => Ok(()),
        Some(ids) if fields.components_of(ids).is_none() => Err(ErrorKind::Config.error(format!(
            "\"history\".\"ids\" names {ids:?}, but the mesh's fields are {}",
            fields.names()
        ))),
        _ => check_listed("history", config.history_names(), config, fields),
    }
}

fn check_listed<'n>(
    section: &str,
    mut names: impl Iterator<Item = &'n String>,
    config: &Config,
    fields: &Fields,
) -> Result<()> {
    match names.find(|&name| fields.components_of(name).is_none() && !config.awaits_field(name)) {
        Some(missing) => Err(ErrorKind::Config.error(format!(
            "{section:?}.\"fields\" names {missing:?}, but the mesh's fields are {}",
            fields.names()
        ))),
        None => Ok(()),
    }
}

fn own_fields(mesh: &Mesh<'_>, layout: &Layout) -> Fields {
    let mut fields = Fields::default();
    let of_pieces = layout.own.iter().flat_map(|own| mesh.piece(own.index).fields());
    for field in of_pieces.filter(|field| field.role.is_data()) {
        let can_be_followed = field.role.is_data_on_mesh() && !field.traits.is_text();
        fields.note(field.name, if can_be_followed { field.component_count() } else { 0 });
    }
    fields
}

/// No piece counts for the response. That is an error, unless its field may yet come.
fn explain_absence(response: &ResponseConfig, fields: &Fields) -> Result<()> {
    for quantity in response.quantities() {
        let name = &quantity.field;
        let why = match (fields.components_of(name), quantity.component) {
            (None, _) if response.optional => return Ok(()),
            (None, _) => format!(
                "the mesh has no field {name:?}; its fields are {}. If that one comes later, make the response \"optional\"",
                fields.names()
            ),
            (Some(0), _) => format!("the field {name:?} is not numbers on cells or points"),
            (Some(count), Some(component)) if component >= count => {
                format!(
                    "the field {name:?} has no component {component}; it has {count}, counted from 0"
                )
            }
            _ => continue,
        };
        return Err(ErrorKind::Config.error(why));
    }
    let both = quoted(response.quantities().map(|quantity| &quantity.field));
    match response.optional {
        true => Ok(()),
        false => {
            Err(ErrorKind::Config
                .error(format!("no piece of the mesh has both of the fields {both}")))
        }
    }
}
