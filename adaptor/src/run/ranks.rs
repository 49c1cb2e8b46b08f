//! The collectives, and the few patterns that the run makes of them.
//!
//! The patterns reduce and broadcast, so what a rank sends and hears ignores the number of ranks.
//! Ranks mostly have nothing to say, or all the same, so they speak one at a time: see [`hear_first`].

use crate::faults::Inbox;
use keystep_core::reduce::Sums;
use keystep_store::record::Fault;
use keystep_store::{ErrorKind, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;
use twox_hash::XxHash3_64;

/// The ranks that share a mesh. An error is this rank's own: the others may not have had one.
pub trait Ranks {
    fn rank(&self) -> usize;
    fn size(&self) -> usize;
    /// Into rank 0: by adding, or else with [`keystep_core::reduce::merge_sums`].
    fn reduce(&self, numbers: &mut [f64], additive: bool) -> Result<()>;
    /// Sends rank 0's words to all ranks.
    fn broadcast(&self, words: &mut [i64]) -> Result<()>;
    /// Every rank's bytes, in the order of the ranks.
    fn gather(&self, own: &[u8]) -> Result<Vec<Vec<u8>>>;
    /// What has gone wrong with them since the last call of this.
    fn take_trouble(&self) -> Option<String> {
        None
    }
}

/// A simulation of one process.
pub struct Alone;

impl Ranks for Alone {
    fn rank(&self) -> usize {
        0
    }

    fn size(&self) -> usize {
        1
    }

    fn reduce(&self, _: &mut [f64], _: bool) -> Result<()> {
        Ok(())
    }

    fn broadcast(&self, _: &mut [i64]) -> Result<()> {
        Ok(())
    }

    fn gather(&self, own: &[u8]) -> Result<Vec<Vec<u8>>> {
        Ok(vec![own.to_vec()])
    }
}

/// The greatest of all ranks' numbers at each place, on rank 0. All have equally many.
fn reduce_to_greatest(ranks: &dyn Ranks, own: &[f64]) -> Result<Vec<f64>> {
    let mut sums = Sums::new(&[])?;
    sums.add_own_numbers(own.len(), 0)?;
    sums.own_numbers().0.copy_from_slice(own);
    ranks.reduce(sums.numbers_mut(), false)?;
    Ok(sums.own_numbers().0.to_vec())
}

/// The greatest of the ranks' numbers at each position. Every rank gets the result.
fn greatest_of_each(ranks: &dyn Ranks, own: &[u32]) -> Result<Vec<u32>> {
    let numbers: Vec<f64> = own.iter().map(|&number| number.into()).collect();
    let reduced = reduce_to_greatest(ranks, &numbers);

    // Only a sound answer of rank 0's ends in its checksum, so all ranks go on or give up alike.
    let mut words = vec![0; own.len() + 1];
    if let (0, Ok(greatest)) = (ranks.rank(), &reduced) {
        words = greatest.iter().map(|&number| number as i64).collect();
        words.push(checksum(&words));
    }
    let sent = ranks.broadcast(&mut words);
    let is_unheard = ranks.rank() == 0 && sent.is_err();
    if words.pop() == Some(checksum(&words)) && !is_unheard {
        return Ok(words.into_iter().map(|word| word as u32).collect());
    }
    reduced.and(sent)?;
    Err(ErrorKind::Ranks.error("rank 0 could not hear from all ranks"))
}

fn checksum(words: &[i64]) -> i64 {
    XxHash3_64::oneshot(bytemuck::cast_slice(words)) as i64
}

/// Whether it is so on any rank.
pub(super) fn any(ranks: &dyn Ranks, own: bool) -> Result<bool> {
    Ok(greatest_of_each(ranks, &[own.into()])?[0] != 0)
}

/// The greatest of all ranks' numbers, on rank 0. It is exact up to 2^53.
pub(super) fn greatest(ranks: &dyn Ranks, own: u64) -> u64 {
    reduce_to_greatest(ranks, &[own as f64]).map_or(own, |all| all[0] as u64)
}

/// Gives every rank the value of the lowest rank that has one, and that rank.
pub(super) fn hear_first<T: Serialize + DeserializeOwned>(
    ranks: &dyn Ranks,
    own: Option<&T>,
) -> Result<Option<(usize, T)>> {
    let ranks_from_here = (ranks.size() - ranks.rank()) as u32;
    let claim = greatest_of_each(ranks, &[if own.is_some() { ranks_from_here } else { 0 }])?[0];
    if claim == 0 {
        return Ok(None);
    }
    let speaker = ranks.size() - claim as usize;

    // The others give zeros, so the greatest numbers are the speaker's.
    let said = own.filter(|_| speaker == ranks.rank());
    let json = said.and_then(|value| serde_json::to_vec(value).ok()).unwrap_or_default();
    let length = greatest_of_each(ranks, &[json.len() as u32])?[0] as usize;
    let mut numbers = vec![0; length.div_ceil(size_of::<u32>())];
    bytemuck::cast_slice_mut(&mut numbers)[..json.len()].copy_from_slice(&json);
    let numbers = greatest_of_each(ranks, &numbers)?;
    match serde_json::from_slice(&bytemuck::cast_slice(&numbers)[..length]) {
        Ok(value) => Ok(Some((speaker, value))),
        Err(cause) => {
            Err(ErrorKind::Ranks.error(format!("rank {speaker} sent no answer: {cause}")))
        }
    }
}

/// Merges all ranks' values into `known`, in the order of the ranks. Only those speak to whom `news`
/// gives something that `known` lacks, and after `merge` it must not give that again.
pub(super) fn unite<Known, News: Serialize + DeserializeOwned>(
    ranks: &dyn Ranks,
    known: &mut Known,
    news: impl Fn(&Known) -> Option<News>,
    merge: impl Fn(&mut Known, usize, News),
) -> Result<()> {
    while let Some((rank, heard)) = hear_first(ranks, news(known).as_ref())? {
        merge(known, rank, heard);
    }
    Ok(())
}

/// Gives every rank the value that rank 0 alone has, or the error of the first rank that has one.
pub(super) fn share_from_first<T: Serialize + DeserializeOwned>(
    ranks: &dyn Ranks,
    own: Result<Option<T>>,
) -> Result<T> {
    match hear_first(ranks, agree(ranks, own)?.as_ref())? {
        Some((_, value)) => Ok(value),
        None => Err(ErrorKind::Ranks.error("rank 0 sent no answer")),
    }
}

/// Fails on every rank if it has on one.
pub(super) fn agree<T>(ranks: &dyn Ranks, own: Result<T>) -> Result<T> {
    match hear_first(ranks, own.as_ref().err())? {
        Some((rank, error)) => Err(error.reworded(|message| on_rank(rank, ranks, message))),
        None => own,
    }
}

/// Appends the new faults of all ranks whose kind `known` lacks; its own, if it cannot reach them.
pub(super) fn share_faults(ranks: &dyn Ranks, inbox: &Inbox, known: &mut Vec<Fault>) {
    if let Some(trouble) = ranks.take_trouble() {
        inbox.report_now("mpi", || trouble);
    }
    let own = inbox.take_news();
    let is_new = |known: &[Fault], fault: &Fault| known.iter().all(|old| old.kind != fault.kind);
    let news = |known: &Vec<Fault>| own.iter().find(|fault| is_new(known, fault)).cloned();
    let merge = |known: &mut Vec<Fault>, rank, fault: Fault| {
        if is_new(known, &fault) {
            known.push(Fault { message: on_rank(rank, ranks, fault.message), ..fault });
        }
    };
    if unite(ranks, known, news, merge).is_err() {
        for fault in own {
            merge(known, ranks.rank(), fault);
        }
    }
}

fn on_rank(rank: usize, ranks: &dyn Ranks, message: String) -> String {
    if ranks.size() == 1 { message } else { format!("rank {rank}: {message}") }
}

/// How many ranks share this one's node. Each has an answer of its own, which no reduction could
/// give, so this one gathers: eight bytes from each rank.
pub(super) fn count_on_node(ranks: &dyn Ranks) -> Result<usize> {
    let host = nix::unistd::gethostname().unwrap_or_default();
    let own = XxHash3_64::oneshot(host.as_encoded_bytes()).to_le_bytes();
    Ok(ranks.gather(&own)?.iter().filter(|&other| *other == own).count())
}
