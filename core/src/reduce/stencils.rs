//! How the mean of a point field over a cell, or a part of one, follows from its nodes.

use super::source::{SKIPPED, mix};
use super::terms::Terms;
use crate::mesh::{OutOfMemory, TryGrow, try_collect};
use std::ops::Range;

struct Stencil {
    nodes: Range<usize>,
    first_share: usize,
}

/// One for each part of a cell, in the order of the parts.
#[derive(Default)]
pub(super) struct Stencils {
    list: Vec<Stencil>,
    /// Places among the piece's points, until [`PointTerms`] makes them numbers of its terms.
    nodes: Vec<usize>,
    /// Those of one stencil add up to 1. Some are negative in a quadratic cell.
    shares: Vec<f64>,
}

impl Stencils {
    pub fn add(
        &mut self,
        nodes: impl Iterator<Item = usize>,
        shares: &[f64],
    ) -> Result<(), OutOfMemory> {
        let first_node = self.nodes.len();
        self.nodes.try_extend(nodes)?;
        // Most cells have the shares of the one before, but for rounding.
        let newest = &self.shares[self.shares.len().saturating_sub(shares.len())..];
        let is_same = |(old, new): (&f64, &f64)| (old - new).abs() < 1e-14;
        if newest.len() < shares.len() || !newest.iter().zip(shares).all(is_same) {
            self.shares.try_extend(shares.iter().copied())?;
        }
        let first_share = self.shares.len() - shares.len();
        self.list.try_push(Stencil { nodes: first_node..self.nodes.len(), first_share })
    }
}

/// A series' sum over the parts of cells, as a sum over their points, each of which it takes once.
/// That holds unless a value is marked, which bears on whole cells.
pub(super) struct PointTerms {
    pub terms: Terms,
    stencils: Stencils,
}

impl PointTerms {
    /// `newest_terms` is scratch memory with an entry for each point of the piece.
    pub fn new(
        parts: &Terms,
        mut stencils: Stencils,
        newest_terms: &mut [usize],
    ) -> Result<Self, OutOfMemory> {
        let mut runs = try_collect(&parts.runs)?;
        runs.sort_unstable_by_key(|run| (run.series, run.terms.start));
        let mut terms = Terms::default();
        for runs in runs.chunk_by(|one, next| one.series == next.series) {
            let first_term = terms.len();
            for part in runs.iter().flat_map(|run| run.terms.clone()) {
                let Stencil { nodes, first_share } = &stencils.list[part];
                let shares = &stencils.shares[*first_share..];
                for (node, share) in stencils.nodes[nodes.clone()].iter_mut().zip(shares) {
                    let term = &mut newest_terms[*node];
                    // The entry may be left from another series or brick.
                    if *term < first_term || terms.places.get(*term) != Some(node) {
                        *term = terms.len();
                        terms.push(runs[0].series, *node, 0.0)?;
                    }
                    terms.weights[*term] += parts.weights[part] * share;
                    *node = *term;
                }
            }
        }
        Ok(Self { terms, stencils })
    }

    /// From a value for each term to the mean over each part.
    pub fn interpolate(&self, values: &[f64], means: &mut [f64]) {
        let Stencils { list, nodes, shares } = &self.stencils;
        for (mean, stencil) in means.iter_mut().zip(list) {
            let values = nodes[stencil.nodes.clone()].iter().map(|&term| values[term]);
            *mean = weighted(values, &shares[stencil.first_share..]);
        }
    }
}

/// It is taken from the first value, so that a constant field gives itself.
pub(super) fn weighted(values: impl Iterator<Item = f64> + Clone, shares: &[f64]) -> f64 {
    let first = values.clone().next().unwrap_or(SKIPPED);
    let sum = values.clone().zip(shares).skip(1).map(|(value, share)| (value - first) * share);
    let mean = first + sum.sum::<f64>();
    if mean.is_finite() {
        return mean;
    }
    values.filter(|value| !value.is_finite()).reduce(|a, b| mix(a, b, 0.5)).unwrap_or(f64::NAN)
}
