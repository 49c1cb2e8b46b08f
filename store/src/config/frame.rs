//! Places the responses of a config on a mesh.

use super::{Config, Geometry, QuantityConfig, ResponseConfig, check_series};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Bounds, Layout};
use keystep_core::reduce::{Blocks, Quantity, Response, Sites, Transform};
use serde::{Deserialize, Serialize};
use std::array::from_fn;

const BLOCKS_AN_AXIS: usize = 8;

/// The mesh at the first step. It settles how many blocks each response has, and where they lie
/// unless they are laid anew: with `follow_mesh`, or when their field first appears.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub min: [f64; 3],
    pub max: [f64; 3],
    /// Nothing where the mesh has no uniform piece.
    pub coarsest_spacing: Option<[f64; 3]>,
}

type Placed<T> = std::result::Result<T, String>;

impl Frame {
    pub fn of(layout: &Layout) -> Self {
        // Particles that are all nowhere have no bounds.
        let origin = Bounds::around(&[[0.0; 3]]);
        let Bounds { low, high } = if layout.bounds.is_finite() { layout.bounds } else { origin };
        Self { min: low, max: high, coarsest_spacing: layout.coarsest_spacing() }
    }

    pub fn bounds(&self) -> Bounds {
        Bounds { low: self.min, high: self.max }
    }

    pub fn responses(&self, config: &Config) -> Result<Vec<Response>> {
        self.check_geometry(config.geometry)?;
        let mut series = 0.0;
        let responses = config.responses.iter().map(|given| {
            let refuse = |why| ErrorKind::Config.error(format!("response {:?}: {why}", given.name));
            let sites = self.sites(given).map_err(refuse)?;
            series += match &sites {
                Sites::Blocks(blocks) => blocks.counts.iter().map(|&count| count as f64).product(),
                Sites::Points(points) => points.len() as f64,
            };
            check_series(series, config.detector.buffer).map_err(refuse)?;
            let quantity = |one| quantity(one, given.skip_nan, config);
            let correlate_with = given.correlate_with.as_ref().map(quantity);
            Ok(Response { quantity: quantity(&given.quantity), correlate_with, sites })
        });
        responses.collect()
    }

    fn check_geometry(&self, geometry: Geometry) -> Result<()> {
        let [x, y, z] = from_fn(|axis| self.bounds().spans(axis));
        let why = match geometry {
            Geometry::Rz if !x || (y && z) => "\"rz\" needs a 1D or 2D mesh",
            Geometry::Spherical if !x || y || z => "\"spherical\" needs a 1D mesh",
            _ => return Ok(()),
        };
        Err(ErrorKind::Config.error(format!("\"geometry\": {why} whose x is the radius")))
    }

    fn sites(&self, given: &ResponseConfig) -> Placed<Sites> {
        if let Some(points) = &given.point {
            let points = points.iter().map(|point| self.on_axes("point", point, self.min));
            return Ok(Sites::Points(points.collect::<Placed<_>>()?));
        }
        let mut region = self.bounds();
        if let Some(given) = &given.region {
            region.low = self.on_axes("region", &given.min, self.min)?;
            region.high = self.on_axes("region", &given.max, self.max)?;
            if (0..3).any(|axis| region.spans(axis) != self.bounds().spans(axis)) {
                return Err("\"region\" has no length along an axis of the mesh".into());
            }
        }
        if let Some(cells) = &given.block_cells {
            let cells = self.on_axes("block_cells", cells, [1; 3])?;
            return self.blocks_of_cells(region, cells).map(Sites::Blocks);
        }
        let counts =
            match &given.blocks {
                // A mesh that is yet to grow, as from one particle, may lack axes that it will have.
                Some(counts)
                    if (given.optional || given.follow_mesh)
                        && counts.len() > self.bounds().axes().count()
                        && given.region.is_none() =>
                {
                    from_fn(|axis| counts.get(axis).copied().unwrap_or(1))
                }
                Some(counts) => self.on_axes("blocks", counts, [1; 3])?,
                None => from_fn(|a| {
                    if region.spans(a) && given.region.is_none() { BLOCKS_AN_AXIS } else { 1 }
                }),
            };
        if given.blocks.as_ref().is_some_and(|asked| asked.len() == 3 && asked[..] != counts) {
            return Err("\"blocks\" must be 1 along an axis that the mesh lacks".into());
        }
        Ok(Sites::Blocks(Blocks::equal(region, counts)))
    }

    fn blocks_of_cells(&self, region: Bounds, cells: [usize; 3]) -> Placed<Blocks> {
        let spacing =
            self.coarsest_spacing.filter(|s| (0..3).all(|a| s[a] > 0.0 || !region.spans(a)));
        let spacing =
            spacing.ok_or("\"block_cells\" needs uniform cells; use \"blocks\" on this mesh")?;
        let size: [f64; 3] = from_fn(|axis| spacing[axis] * cells[axis] as f64);
        let counts = from_fn(|axis| match region.spans(axis) {
            true => ((region.length(axis) / size[axis] - 1e-6).ceil() as usize).max(1),
            false => 1,
        });
        Ok(Blocks { region, counts, size })
    }

    fn on_axes<T: Copy>(&self, key: &str, entries: &[T], others: [T; 3]) -> Placed<[T; 3]> {
        self.bounds().on_axes(entries, others).ok_or_else(|| {
            let has = self.bounds().axes().count();
            format!("{key:?} has {} entries, but the mesh has {has} axes", entries.len())
        })
    }
}

fn quantity(given: &QuantityConfig, skips_nan: bool, config: &Config) -> Quantity {
    let transform =
        given.transform.map_or(Transform::Plain, |_| Transform::Log { floor: given.floor });
    let fill = config.fill_of(&given.field);
    Quantity { field: given.field.clone(), component: given.component, transform, skips_nan, fill }
}
