//! Particles that are known by their ids, whatever order a solver lists them in.
//!
//! A piece has a `list` of particles. The `roster` of a species gives each particle of its lists a
//! *slot*, which stays its own for as long as it lives. The history's codec then sees a row of
//! slots, in which nothing changes places.

mod list;
mod roster;

pub use list::{ParticleList, has_plain_cells};
pub use roster::{Roster, Turnover};

use crate::mesh::Scalar;

/// In place of the source or the list of a slot that has no particle.
pub const VACANT: u32 = u32::MAX;

/// An id as a roster has it. Those of one type keep their order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(pub u64);

impl Id {
    /// Nothing if that type of integer is too narrow even in 64 bits.
    #[inline(always)]
    pub fn of(number: i128, scalar: Scalar) -> Option<Self> {
        u64::try_from(number - least(scalar)).ok().map(Self)
    }

    pub fn number(self, scalar: Scalar) -> i128 {
        i128::from(self.0) + least(scalar)
    }
}

#[inline(always)]
fn least(scalar: Scalar) -> i128 {
    if scalar == Scalar::U64 { 0 } else { i64::MIN.into() }
}
