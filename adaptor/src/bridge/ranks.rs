//! The collectives that C++ lends to the run.

use super::ffi;
use crate::run::Ranks;
use cxx::UniquePtr;
use keystep_store::memory::{no_memory, try_filled};
use keystep_store::{ErrorKind, Result};

/// Before gathering more bytes than this, the ranks make sure that all have room.
const SURELY_ALLOCATED: usize = 1 << 20;

fn checked(ranks: &ffi::Ranks, has_succeeded: bool) -> Result<()> {
    match has_succeeded {
        true => Ok(()),
        false => Err(ErrorKind::Ranks.error(String::from_utf8_lossy(ranks.trouble()))),
    }
}

fn gather_numbers(ranks: &ffi::Ranks, own: i32) -> Result<Vec<i32>> {
    let mut all = vec![0; ranks.size()];
    checked(ranks, ranks.gather_sizes(own, &mut all))?;
    Ok(all)
}

impl Ranks for UniquePtr<ffi::Ranks> {
    fn rank(&self) -> usize {
        ffi::Ranks::rank(self)
    }

    fn size(&self) -> usize {
        ffi::Ranks::size(self)
    }

    fn reduce(&self, numbers: &mut [f64], additive: bool) -> Result<()> {
        checked(self, ffi::Ranks::reduce(self, numbers, additive))
    }

    fn broadcast(&self, words: &mut [i64]) -> Result<()> {
        checked(self, ffi::Ranks::broadcast(self, words))
    }

    fn gather(&self, own: &[u8]) -> Result<Vec<Vec<u8>>> {
        let sizes = gather_numbers(self, own.len().try_into().unwrap_or(i32::MAX))?;
        let total: usize = sizes.iter().map(|&size| size as usize).sum();
        let what = format!("{total} bytes about the pieces of all ranks");
        // MPI counts in `int`. Every rank sees the same sizes, and gives up alike.
        if total >= i32::MAX as usize {
            return Err(ErrorKind::Ranks.error(format!("MPI cannot gather {what}")));
        }
        let all = try_filled(total, 0, &what);
        if total > SURELY_ALLOCATED && gather_numbers(self, all.is_ok().into())?.contains(&0) {
            return Err(no_memory(&what));
        }
        let mut all = all?;
        checked(self, ffi::Ranks::gather(self, own, &sizes, &mut all))?;
        let mut rest = &all[..];
        let each = sizes.iter().map(|&size| {
            let mut bytes = try_filled(size as usize, 0, &what)?;
            bytes.copy_from_slice(rest.split_off(..size as usize).unwrap_or_default());
            Ok(bytes)
        });
        each.collect()
    }

    fn take_trouble(&self) -> Option<String> {
        let trouble = String::from_utf8_lossy(self.trouble()).into_owned();
        self.forget_trouble();
        Some(trouble).filter(|trouble| !trouble.is_empty())
    }
}
