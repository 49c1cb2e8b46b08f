//! Puts the config's units where VTK has a place for them.
//!
//! An array has the information key `UNITS_LABEL`. Time has no array, and neither have an image's
//! lengths, so those two are also strings in the field data.

use super::{Payload, Section, SectionKind};
use crate::config::{Config, FieldConfig};
use keystep_core::mesh::Field;
use std::collections::BTreeMap;

#[derive(Clone, Copy)]
pub struct UnitLabels<'c> {
    pub fields: &'c BTreeMap<String, FieldConfig>,
    pub length: Option<&'c str>,
    pub time: Option<&'c str>,
}

impl<'c> UnitLabels<'c> {
    pub fn of(config: &'c Config) -> Self {
        let [length, time] = [&config.length_units, &config.time_units].map(Option::as_deref);
        Self { fields: &config.fields, length, time }
    }

    pub(super) fn of_field(self, name: &str) -> Option<&'c str> {
        self.fields.get(name)?.units.as_deref()
    }

    pub fn fill_of(self, name: &str) -> Option<f64> {
        self.fields.get(name)?.fill
    }

    /// The simulation's, and the units of length and time unless it has arrays of those names.
    pub fn field_data<'a>(self, fields: impl Iterator<Item = Field<'a>>) -> Vec<Payload<'a>> {
        let mut arrays: Vec<_> = fields.map(Payload::of_whole).collect();
        for array in &mut arrays {
            array.set_units(self.of_field(&array.name));
        }
        for (name, units) in [("length_units", self.length), ("time_units", self.time)] {
            if let Some(units) = units
                && arrays.iter().all(|array| array.name != name)
            {
                arrays.push(Payload::of_text(name, units));
            }
        }
        arrays
    }

    pub fn label(self, sections: &mut [Section<'_>]) {
        for Section { kind, arrays, .. } in sections {
            for array in arrays {
                array.set_units(match kind {
                    SectionKind::PointData | SectionKind::CellData => self.of_field(&array.name),
                    SectionKind::Points | SectionKind::Coordinates => self.length,
                    // Those are not under their fields' names, and have their units already.
                    SectionKind::FieldData => continue,
                    _ => None,
                });
            }
        }
    }
}
