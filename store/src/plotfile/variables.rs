//! A plotfile has the same real numbers on each cell of each patch, and nothing else.

use super::cannot_carry;
use crate::config::Config;
use crate::format::{Part, PartPiece};
use crate::text::quoted;
use crate::{Error, Result};
use keystep_core::mesh::{Array, Field, Kind, Role, Scalar};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use twox_hash::XxHash3_64;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Variables {
    /// One for each component of each array.
    pub names: Vec<String>,
    /// By those names.
    pub units: BTreeMap<String, String>,
    /// All arrays are in single precision, and stay so.
    pub is_single: bool,
}

impl Variables {
    /// Also returns where the plotfile will differ from the part, in words. Nothing if that has no
    /// pieces.
    pub fn of(part: Part<'_>, config: &Config) -> Result<Option<(Self, Vec<String>)>> {
        let Some(first) = part.pieces().next() else { return Ok(None) };
        let fields = carried(first, config);
        let mut differences = BTreeSet::new();
        differences.extend(part.mesh.own_fields().map(left_out));
        for piece in part.pieces() {
            check(piece, &fields, config)?;
            note_differences(piece, config, &mut differences);
        }
        let mut names = Vec::new();
        let mut units = BTreeMap::new();
        for &field in &fields {
            let base = base_name(field.name, field.component_count());
            if base != field.name {
                differences.insert(format!("the array {:?} is called {base:?}", field.name));
            }
            for name in component_names(base, field.component_count()) {
                if let Some(given) = config.units_of(field.name) {
                    units.insert(name.clone(), given.into());
                }
                names.push(name);
            }
        }
        if names.is_empty() {
            return Err(cannot_carry("none of the arrays to save is one of numbers on cells"));
        }
        let mut seen = BTreeSet::new();
        if let Some(name) = names.iter().find(|&name| !seen.insert(name)) {
            return Err(cannot_carry(format!("two of its arrays would be called {name:?}")));
        }
        let is_single = fields.iter().all(|field| field.arrays[0].scalar == Scalar::F32);
        Ok(Some((Self { names, units, is_single }, differences.into_iter().collect())))
    }

    pub fn digest(&self) -> u64 {
        XxHash3_64::oneshot_with_seed(self.is_single.into(), self.names.join("\n").as_bytes())
    }

    pub fn differ_from_others(&self) -> Error {
        let own = quoted(&self.names);
        cannot_carry(format!("the ranks differ in their arrays or in their types: one has {own}"))
    }
}

/// One for each variable.
pub(super) fn components<'a>(piece: PartPiece<'a>, config: &Config) -> Vec<Array<'a>> {
    carried(piece, config).iter().flat_map(Field::components).collect()
}

/// Which of a plotfile's variables are the components of the field of this name.
pub(super) fn places_of(field: &str, names: &[String]) -> Option<Range<usize>> {
    // Of vectors the longest first, as two of four components have the names that two would have.
    [1].into_iter().chain((2..=names.len()).rev()).find_map(|count| {
        let own = component_names(base_name(field, count), count);
        let first = names.windows(count).position(|some| some == own)?;
        Some(first..first + count)
    })
}

/// In the order of their names, on which all ranks agree.
fn carried<'a>(piece: PartPiece<'a>, config: &Config) -> Vec<Field<'a>> {
    let mut fields: Vec<_> =
        piece.saved(Role::Cell, config).filter(|&field| obstacle(field).is_none()).collect();
    fields.sort_by_key(|field| field.name);
    fields
}

/// What a field is, if a plotfile cannot carry that.
fn obstacle(field: Field<'_>) -> Option<&'static str> {
    match field.role {
        Role::Whole => Some("field data"),
        Role::Point => Some("point array"),
        _ if field.traits.is_text() => Some("array of strings"),
        // A double cannot hold each of them.
        _ if matches!(field.arrays[0].scalar, Scalar::I64 | Scalar::U64) => {
            Some("array of 64-bit integers")
        }
        _ => None,
    }
}

fn left_out(field: Field<'_>) -> String {
    format!("the {} {:?} is left out", obstacle(field).unwrap_or("array"), field.name)
}

fn check(piece: PartPiece<'_>, first: &[Field<'_>], config: &Config) -> Result<()> {
    if piece.view.kind() != Kind::Uniform {
        return Err(cannot_carry("it has pieces that are not uniform"));
    }
    if !piece.mask.is_empty() {
        return Err(cannot_carry("a patch has hidden or ghost cells among its own"));
    }
    if let Some(field) = piece.saved_staggered(config).next() {
        return Err(cannot_carry(format!("its field {:?} is staggered", field.name)));
    }
    let own = carried(piece, config);
    let sort_of = |field: &Field<'_>| (field.component_count(), field.arrays[0].scalar);
    let is_alike = |(a, b): (&Field<'_>, &Field<'_>)| a.name == b.name && sort_of(a) == sort_of(b);
    if own.len() == first.len() && own.iter().zip(first).all(is_alike) {
        return Ok(());
    }
    let [one, other] = [first, &own].map(|fields| quoted(fields.iter().map(|field| field.name)));
    Err(cannot_carry(format!(
        "its patches differ in their arrays or in their types: one has {one}, and another {other}"
    )))
}

fn note_differences(piece: PartPiece<'_>, config: &Config, all: &mut BTreeSet<String>) {
    for role in [Role::Cell, Role::Point, Role::Whole] {
        all.extend(piece.saved(role, config).filter(|&one| obstacle(one).is_some()).map(left_out));
    }
    if piece.saved(Role::Cell, config).any(|field| !field.traits.component_names.is_empty()) {
        all.insert("the names of components are left out".into());
    }
    if piece.is_named() {
        all.insert("the names of blocks are left out".into());
    }
    if piece.footprint.cells[2] == 0 && piece.footprint.low[2] != 0.0 {
        all.insert("a mesh in 2D lies at z = 0".into());
    }
}

/// Readers end a name at white space. VTK's takes one that ends in `_x`, `_y` or `_z` for part of a
/// vector, and fills the rest of that with another variable.
fn base_name(field: &str, components: usize) -> String {
    let mut name = field.replace(|c: char| c.is_whitespace() || c.is_control(), "_");
    while components == 1 && ["_x", "_y", "_z"].iter().any(|end| name.ends_with(end)) {
        name.remove(name.len() - 2);
    }
    if name.is_empty() { "unnamed".into() } else { name }
}

/// VTK's reader makes one vector of three that are named so. It cannot of two.
fn component_names(base: String, count: usize) -> Vec<String> {
    match count {
        1 => vec![base],
        3 => ["x", "y", "z"].map(|axis| format!("amrexvec_{base}_{axis}")).into(),
        _ => (0..count).map(|component| format!("{base}_{component}")).collect(),
    }
}

/// The name under which a variable's field can be asked for.
pub(super) fn field_of(variable: &str) -> &str {
    let of_vector = variable.strip_prefix("amrexvec_").and_then(|rest| rest.rsplit_once('_'));
    of_vector.map_or(variable, |(base, _)| base)
}
