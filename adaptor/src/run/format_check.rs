//! Holds the first step's mesh against the file format.

use super::Ranks;
use super::ranks::{agree, hear_first};
use keystep_core::mesh::{Layout, Mesh};
use keystep_store::config::Config;
use keystep_store::panics::guard;
use keystep_store::{Result, all_formats};

/// Fails on all ranks if the format cannot carry some rank's mesh. It is collective.
pub(super) fn check(
    ranks: &dyn Ranks,
    config: &Config,
    mesh: &Mesh<'_>,
    layout: &Layout,
) -> Result<()> {
    let format = all_formats::named(config.output.format);
    let own = agree(ranks, guard(|| format.check(mesh, layout, config)))?;
    let first = hear_first(ranks, own.as_ref().map(|(digest, _)| digest))?.map(|(_, first)| first);
    let mismatch = own.filter(|&(digest, _)| Some(digest) != first).map(|(_, error)| error);
    agree(ranks, mismatch.map_or(Ok(()), Err))
}
