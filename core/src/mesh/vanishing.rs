//! Tells a field that has vanished from a piece from a new piece that never had it.
//!
//! Pieces have no lasting identity: they are cut anew, move, and change ranks. So they are sorted
//! into classes of pieces that look alike, and the classes are compared.

use super::{Kind, Layout, Level, MeshError, Outline, TryGrow, check_room};
use std::collections::HashMap;
use std::sync::Arc;

/// More than the two classes of a piece take, in a table that is growing.
const BYTES_A_PIECE: usize = 1024;

#[derive(PartialEq, Eq, Hash)]
struct Sort {
    kind: Kind,
    level: Level,
    dimension: usize,
}

fn sort_of(&Outline { kind, level, dimension, .. }: &Outline) -> Sort {
    Sort { kind, level, dimension }
}

#[derive(PartialEq, Eq, Hash)]
struct Class<'l> {
    names: Vec<&'l str>,
    sort: Sort,
    /// The bits of the bounds. Each piece is in one class with them, and in one without.
    place: Option<[u64; 6]>,
}

#[derive(Clone, Copy, Default)]
struct PieceCounts {
    having: usize,
    lacking: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Presence {
    #[default]
    NotYet,
    /// On every piece that had it.
    Whole,
    Lost,
}

/// Follows one demand from layout to layout.
#[derive(Clone, Default)]
pub struct FieldWatch {
    newest: Option<Arc<Layout>>,
    /// The last layout in which nothing was missing.
    last_whole: Option<Arc<Layout>>,
    presence: Presence,
}

impl FieldWatch {
    pub fn presence(&self) -> Presence {
        self.presence
    }

    pub fn has_been_there(&self) -> bool {
        self.last_whole.is_some()
    }

    /// With `highest_only`, pieces of a lower dimension than the field's highest cannot be missed.
    pub fn update(&mut self, layout: &Arc<Layout>, demand: usize, highest_only: bool) -> Presence {
        if self.newest.as_ref().is_some_and(|newest| Arc::ptr_eq(newest, layout)) {
            return self.presence;
        }
        self.newest = Some(Arc::clone(layout));
        let is_there = layout.reach(demand).is_some();
        let is_lost = self.last_whole.as_ref().is_some_and(|earlier| {
            let reach = earlier.reach(demand).filter(|_| highest_only);
            let dimension = reach.map_or(0, |reach| reach.dimension);
            // All particles of a species may die.
            let may_be_gone =
                !highest_only && earlier.reach(demand).is_some_and(|reach| reach.dimension == 0);
            // Without the memory to tell, a gap is safer than going on with too few pieces.
            !(is_there || may_be_gone)
                || layout.has_lost(demand, dimension, earlier).unwrap_or(true)
        });
        self.presence = match (is_lost, is_there) {
            (true, _) => Presence::Lost,
            (false, true) => Presence::Whole,
            (false, false) => Presence::NotYet,
        };
        if self.presence == Presence::Whole {
            self.last_whole = Some(Arc::clone(layout));
        }
        self.presence
    }
}

impl Layout {
    /// Whether a piece of at least this dimension met a demand in `earlier`, and no longer does.
    pub fn has_lost(
        &self,
        demand: usize,
        dimension: usize,
        earlier: &Self,
    ) -> Result<bool, MeshError> {
        // Only a class with a piece that lacks the field can have lost it. This spares the patches
        // beside a few particles from being sorted at every step.
        let mut suspects = Vec::new();
        for (number, outline) in self.outlines.iter().enumerate() {
            let may_have_lost =
                !self.outlines.meets(number, demand) && outline.dimension >= dimension;
            if may_have_lost && !suspects.contains(&sort_of(outline)) {
                suspects.try_push(sort_of(outline))?;
            }
        }
        if suspects.is_empty() {
            return Ok(false);
        }
        let before = earlier.count_by_class(demand, &suspects)?;
        let has_lost = self.count_by_class(demand, &suspects)?.iter().any(|(class, now)| {
            let was = before.get(class).copied().unwrap_or_default();
            // The patches of a level are one piece, however they are cut.
            let was_whole_level =
                matches!(class.sort.level, Level::Given(_)) && was.having > 0 && was.lacking == 0;
            now.lacking > was.lacking && (now.having < was.having || was_whole_level)
        });
        Ok(has_lost)
    }

    fn count_by_class(
        &self,
        demand: usize,
        sorts: &[Sort],
    ) -> Result<HashMap<Class<'_>, PieceCounts>, MeshError> {
        let pieces = self.outlines.iter().enumerate();
        let pieces = pieces.filter(|(_, outline)| sorts.contains(&sort_of(outline)));
        check_room(BYTES_A_PIECE * pieces.clone().count())?;
        let mut classes: HashMap<_, PieceCounts> = HashMap::new();
        for (number, outline) in pieces {
            for place in [None, Some(bytemuck::cast(outline.bounds))] {
                let blocks = self.outlines.path(number).split('\0');
                let names = blocks.filter_map(|block| Some(block.split_once(' ')?.1)).collect();
                let counts =
                    classes.entry(Class { names, sort: sort_of(outline), place }).or_default();
                if self.outlines.meets(number, demand) {
                    counts.having += 1;
                } else {
                    counts.lacking += 1;
                }
            }
        }
        Ok(classes)
    }
}
