//! Tells every rank of all ranks' pieces, at the first step and whenever one has changed.

use super::Ranks;
use keystep_core::mesh::{Demand, Fingerprint, Layout, LocalLayout, Mesh, Outlines};
use keystep_store::Result;
use keystep_store::panics::guard;

/// For a first mesh. A rank that cannot read its own takes part with no pieces.
pub(super) fn exchange_outlines(
    ranks: &dyn Ranks,
    mesh: &Result<&Mesh<'_>>,
    demands: &[Demand],
) -> Result<Layout> {
    let mut fingerprint = Fingerprint::default();
    let mesh = guard(|| {
        fingerprint.take(mesh.clone()?, demands)?;
        mesh.clone()
    });
    exchange_outlines_after(None, ranks, &mesh, &fingerprint, demands)
}

/// The same for a mesh whose fingerprint has been taken. It keeps what holds of an earlier layout.
pub(super) fn exchange_outlines_after(
    earlier: Option<&Layout>,
    ranks: &dyn Ranks,
    mesh: &Result<&Mesh<'_>>,
    fingerprint: &Fingerprint,
    demands: &[Demand],
) -> Result<Layout> {
    let own = guard(|| {
        let local = LocalLayout::after(earlier, mesh.clone()?, fingerprint, demands)?;
        let bytes = local.outlines.to_bytes()?;
        Ok((local, bytes))
    });
    let all = ranks.gather(own.as_ref().map_or(&[], |(_, bytes)| bytes))?;
    let (local, _) = own?;
    guard(|| {
        let mut outlines = Outlines::new(demands.len());
        let mut first_own = 0;
        for (rank, bytes) in all.iter().enumerate() {
            if rank == ranks.rank() {
                first_own = outlines.len();
            }
            outlines.extend_from_bytes(bytes)?;
        }
        Ok(Layout::after(earlier, mesh.clone()?, local, outlines, first_own)?)
    })
}
