//! Puts the config's units where VTK has a place for them.
//!
//! An array has the information key `UNITS_LABEL`. Time has no array, and neither have an image's
//! lengths, so those two are also strings in the field data.

use super::document::{Section, SectionKind};
use super::payload::Payload;
use crate::config::Config;
use keystep_core::mesh::Field;

pub(super) const OF_LENGTH: &str = "length_units";
pub(super) const OF_TIME: &str = "time_units";
pub(super) const KEY: &str = "UNITS_LABEL";

/// The simulation's, and the units of length and time unless it has arrays of those names.
pub(super) fn field_data<'a>(
    fields: impl Iterator<Item = Field<'a>>,
    config: &Config,
) -> Vec<Payload<'a>> {
    let mut arrays: Vec<_> = fields.map(Payload::of_whole).collect();
    for array in &mut arrays {
        array.set_units(config.units_of(array.name));
    }
    for (name, units) in [(OF_LENGTH, &config.length_units), (OF_TIME, &config.time_units)] {
        if let Some(units) = units
            && arrays.iter().all(|array| array.name != name)
        {
            arrays.push(Payload::of_text(name, units));
        }
    }
    arrays
}

pub(super) fn label(section: &mut Section<'_>, config: &Config) {
    for array in &mut section.arrays {
        array.set_units(match section.kind {
            SectionKind::PointData | SectionKind::CellData => config.units_of(array.name),
            SectionKind::Points | SectionKind::Coordinates => config.length_units.as_deref(),
            _ => None,
        });
    }
}
