//! Cuts what finer patches cover out of a box.

use super::Bounds;

/// Appends disjoint boxes that fill the part of `whole` that no cover overlaps.
///
/// It halves the box at a face of the covers until each part is bare or hidden, so that a coarse
/// patch under thousands of fine ones does not take quadratic time.
pub(super) fn uncovered(whole: Bounds, covers: Vec<Bounds>, found: &mut Vec<Bounds>) {
    let mut to_do = vec![(whole, covers)];
    let mut faces = Vec::new();
    while let Some((part, mut covers)) = to_do.pop() {
        covers.retain(|c| (0..3).all(|a| c.low[a] < part.high[a] && c.high[a] > part.low[a]));
        if covers.is_empty() {
            found.push(part);
            continue;
        }
        let contains =
            |c: &Bounds| (0..3).all(|a| c.low[a] <= part.low[a] && c.high[a] >= part.high[a]);
        if covers.iter().any(contains) {
            continue;
        }
        // Cutting x last keeps rows long; among many covers, even parts matter more.
        let mut axes = [2, 1, 0];
        if covers.len() > 8 {
            axes.sort_by(|&a, &b| part.length(b).total_cmp(&part.length(a)));
        }
        for axis in axes {
            faces.clear();
            let all = covers.iter().flat_map(|cover| [cover.low[axis], cover.high[axis]]);
            faces.extend(all.filter(|&face| part.low[axis] < face && face < part.high[axis]));
            if !faces.is_empty() {
                let middle = faces.len() / 2;
                let cut = *faces.select_nth_unstable_by(middle, f64::total_cmp).1;
                let (mut below, mut above) = (part, part);
                (below.high[axis], above.low[axis]) = (cut, cut);
                to_do.extend([(above, covers.clone()), (below, covers)]);
                break;
            }
        }
    }
}
