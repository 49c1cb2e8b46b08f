//! Notices particles that are not followed by their ids, and that change places in their list.
//!
//! It watches a few places. A particle that keeps its place moves smoothly, or at least by much less
//! than the distance to the next one in the list.

use super::described::Described;
use super::species::Obstacle;
use crate::faults::Inbox;
use crate::output::Borrowed;
use keystep_core::mesh::{PieceView, Role};
use keystep_store::config::Config;
use std::array::from_fn;

const MOST_PIECES: usize = 8;
const PLACES: usize = 16;
/// A shuffled step adds so much to a piece's count, and any other takes 1 off. So a list that is
/// sorted anew at every tenth step is noticed, and a few wild steps are not.
const SHUFFLED: u32 = 7;
const MOST_COUNT: u32 = 8 * SHUFFLED;

type Point = [f64; 3];

#[derive(Default)]
pub(super) struct ShuffleWatch(Vec<PieceWatch>);

#[derive(Default)]
struct PieceWatch {
    /// Between the places.
    stride: usize,
    /// Their positions at the last two steps, the older first.
    before: Vec<[Point; PLACES]>,
    count: u32,
}

impl ShuffleWatch {
    pub fn look(
        &mut self,
        described: &Described,
        step: Borrowed<'_>,
        config: &Config,
        faults: &Inbox,
    ) {
        self.0.resize_with(described.unfollowed.len().min(MOST_PIECES), PieceWatch::default);
        for (nth, (own, obstacle)) in described.unfollowed.iter().enumerate() {
            if let Obstacle::UnfitIds(name) = obstacle {
                faults.report_now(&format!("history-ids:{name}"), || {
                    format!(
                        "the ids {name:?} are not one integer for each particle; the history keeps them exactly, and the particles in the order of their list, which takes more bytes if that changes"
                    )
                });
            } else if let Some(watch) = self.0.get_mut(nth)
                && watch.is_shuffled(step.mesh.piece(step.layout.own[*own].index))
            {
                faults.report_now("history-ids", || {
                    format!(
                        "particles change places in their list, so their history takes many times the bytes; {}",
                        remedy(obstacle, config)
                    )
                });
            }
        }
    }
}

fn remedy(obstacle: &Obstacle, config: &Config) -> String {
    match (obstacle, config.history_ids()) {
        (Obstacle::Other(why), _) => format!("history.ids cannot follow them, as {why}"),
        (_, Some(name)) => format!("history.ids is {name:?}, and they have no such array"),
        (_, None) => "set history.ids to the name of an integer array that has their ids".into(),
    }
}

impl PieceWatch {
    fn is_shuffled(&mut self, piece: PieceView<'_>) -> bool {
        let points = piece.point_shape()[0];
        if !(PLACES * self.stride + 1..=8 * PLACES * self.stride).contains(&points) {
            self.stride = points / (2 * PLACES);
            self.before.clear();
        }
        let Some(field) = piece.parts(Role::Points).next().filter(|_| self.stride > 0) else {
            return false;
        };
        let position = |place: usize| {
            let mut axes = field.components();
            from_fn(|_| axes.next().map_or(0.0, |values| values.get([place, 0, 0])))
        };
        let now: [Point; PLACES] = from_fn(|nth| position(nth * self.stride));
        if let [older, old] = self.before[..] {
            let has_jumped = |&nth: &usize| {
                let expected = from_fn(|axis| 2.0 * old[nth][axis] - older[nth][axis]);
                let step = distance(now[nth], old[nth]);
                let spacing = distance(now[nth], position(nth * self.stride + 1));
                2.0 * distance(now[nth], expected) > step.max(spacing)
            };
            self.count = match 2 * (0..PLACES).filter(has_jumped).count() > PLACES {
                true => self.count.saturating_add(SHUFFLED),
                false => self.count.saturating_sub(1),
            };
            self.before.remove(0);
        }
        self.before.push(now);
        self.count >= MOST_COUNT
    }
}

fn distance(from: Point, to: Point) -> f64 {
    (0..3).map(|axis| (to[axis] - from[axis]).abs()).fold(0.0, f64::max)
}
