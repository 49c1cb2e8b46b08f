//! Ranks as threads, which notice at once if their collectives differ.

mod common;
mod particles;

use common::{row_of_patches, step};
use keystep_adaptor::run::{Channel, Ranks, Run, StepInput};
use keystep_core::mesh::{Array, Role, Scalar};
use keystep_core::reduce::merge_sums;
use keystep_core::save::Stamp;
use keystep_store::Result;
use keystep_store::config::ConfigText;
use keystep_store::record::Record;
use serde_json::json;
use std::fmt::Debug;
use std::path::Path;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

type Message = (&'static str, Vec<u8>);

/// One of two ranks.
struct Pair {
    rank: usize,
    to_other: Sender<Message>,
    from_other: Receiver<Message>,
}

impl Pair {
    fn both() -> [Self; 2] {
        let (to_second, from_first) = channel();
        let (to_first, from_second) = channel();
        [
            Self { rank: 0, to_other: to_second, from_other: from_second },
            Self { rank: 1, to_other: to_first, from_other: from_first },
        ]
    }

    /// What `simulate` gives on each rank, which must be the same.
    fn agree_on<T: Debug + PartialEq + Send>(simulate: impl Fn(Self) -> T + Sync) -> T {
        let [first, second] = std::thread::scope(|scope| {
            Self::both()
                .map(|ranks| scope.spawn(|| simulate(ranks)))
                .map(|rank| rank.join().unwrap())
        });
        assert_eq!(first, second);
        first
    }

    fn swap(&self, collective: &'static str, own: &[u8]) -> Vec<u8> {
        self.to_other.send((collective, own.into())).unwrap();
        let (others, bytes) = self.from_other.recv_timeout(Duration::from_secs(20)).unwrap();
        assert_eq!(others, collective);
        bytes
    }
}

impl Ranks for Pair {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        2
    }

    fn reduce(&self, numbers: &mut [f64], _: bool) -> Result<()> {
        let others = self.swap("reduce", bytemuck::cast_slice(numbers));
        let others: Vec<_> = others.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        if self.rank == 0 {
            merge_sums(&others, numbers);
        }
        Ok(())
    }

    fn broadcast(&self, words: &mut [i64]) -> Result<()> {
        let others = self.swap("broadcast", bytemuck::cast_slice(words));
        if self.rank == 1 {
            bytemuck::cast_slice_mut(words).copy_from_slice(&others);
        }
        Ok(())
    }

    fn gather(&self, own: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut all = vec![self.swap("gather", own)];
        all.insert(self.rank, own.into());
        Ok(all)
    }
}

#[test]
fn a_panic_in_one_ranks_output_costs_its_saves_and_parts_no_ranks() {
    for odd_rank in [0, 1] {
        let directory = tempfile::tempdir().unwrap();
        let config = json!({
            "responses": [{"field": "p", "blocks": [1]}],
            "save": {"max_gap": 4},
            "output": {"directory": directory.path()},
        });
        let simulate = |ranks: Pair| {
            let is_odd = ranks.rank == odd_rank;
            let text = ConfigText::new("test", config.to_string().as_bytes());
            let mut run = Run::new(Box::new(ranks), text).unwrap();
            let mut outcomes = Vec::new();
            for cycle in 0..30 {
                let mut mesh = row_of_patches(1, 8, &[1.0; 8]);
                // The bridge would refuse so short an array. Here it makes holding the step panic.
                let bytes = &[0; 8][..if is_odd && (12..14).contains(&cycle) { 3 } else { 8 }];
                mesh.add_field("q", Role::Cell);
                mesh.add_array(Array::packed(bytes, Scalar::U8, 1, [8, 1, 1]));
                outcomes.push(step(&mut run, &mesh, cycle));
            }
            outcomes.push(run.finalize());
            (outcomes, run.faults().to_vec())
        };
        let (_, faults) = Pair::agree_on(simulate);
        assert!(faults[0].message.starts_with(&format!("rank {odd_rank}: an internal error")));
        let ledger = Record::open(directory.path()).unwrap().unwrap().ledger;
        let saved: Vec<_> = ledger.saved.iter().map(|saved| saved.cycle).collect();
        assert_eq!(saved, [0, 4, 16, 20, 24, 28, 29]);
        assert_eq!(ledger.not_saved.into_values().collect::<Vec<_>>(), [8, 12]);
    }
}

fn open(ranks: Pair, field: &str, directory: &Path) -> Run {
    let config = json!({"responses": [{"field": field}], "output": {"directory": directory}});
    Run::new(Box::new(ranks), ConfigText::new("test", config.to_string().as_bytes())).unwrap()
}

#[test]
fn all_ranks_hear_the_first_fault_of_each_kind_in_the_order_of_the_ranks() {
    let directory = tempfile::tempdir().unwrap();
    let messages = Pair::agree_on(|ranks| {
        let kinds = [["b", "both"], ["both", "a"]][ranks.rank];
        let mut run = open(ranks, "p", directory.path());
        for kind in kinds {
            run.report(kind, 0, kind);
        }
        step(&mut run, &row_of_patches(1, 8, &[1.0; 8]), 0);
        run.finalize();
        run.faults().iter().map(|fault| fault.message.clone()).collect::<Vec<_>>()
    });
    assert_eq!(messages, ["rank 0: b", "rank 0: both", "rank 1: a"]);
}

#[test]
fn the_channels_and_their_fields_are_those_of_all_ranks() {
    let directory = tempfile::tempdir().unwrap();
    let refusal = Pair::agree_on(|ranks| {
        let offers = [[("grid", "u"), ("wall", "w")], [("grid", "vé"), ("dust", "m")]][ranks.rank];
        let offered = offers.map(|(name, field)| Channel {
            name: name.into(),
            fields: [field.into()].into(),
            ..Channel::default()
        });
        open(ranks, "p", directory.path()).choose_channel(offered.into()).unwrap_err().to_string()
    });
    let all = r#""dust" with the fields "m"; "grid" with the fields "u", "vé"; "wall" with the"#;
    assert!(refusal.contains(all), "{refusal}");
}

#[test]
fn the_first_steps_fields_are_those_of_all_ranks() {
    let directory = tempfile::tempdir().unwrap();
    let refusal = Pair::agree_on(|ranks| {
        let mut mesh = row_of_patches(1, 8, &[1.0; 8]);
        mesh.add_field(["z", "a"][ranks.rank], Role::Cell);
        mesh.add_array(Array::packed(&[0; 8], Scalar::U8, 1, [8, 1, 1]));
        let input = StepInput {
            mesh: Ok(&mesh),
            stamp: Stamp { cycle: 0, time: 0.0 },
            last: false,
            flush: false,
            extra_bytes: 0,
            device_bytes: 0,
        };
        open(ranks, "absent", directory.path()).step(&input).unwrap_err().to_string()
    });
    assert!(refusal.contains(r#"its fields are "p", "z", "a""#), "{refusal}");
}
