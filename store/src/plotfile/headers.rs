//! The text files of a plotfile: one for the whole, and one for each level. Readers go by lines.

use super::data::StoredPatch;
use super::variables::Variables;
use super::{data_file, folder_of};
use crate::Result;
use crate::config::Geometry;
use crate::format::{Levels, Out, Sink};
use crate::text::spaced;
use keystep_core::mesh::CellBox;
use std::io::{self, Write};

pub(super) const MAIN: &str = "Header";
pub(super) const LEVEL_PREFIX: &str = "Level_";
pub(super) const OF_LEVEL: &str = "Cell_H";

pub(super) fn write(
    levels: &Levels,
    patches: &[StoredPatch],
    variables: &Variables,
    time: f64,
    sink: &mut Sink<'_>,
) -> Result<()> {
    let Sink { config, cycle, written, .. } = *sink;
    let is_rz = config.geometry == Geometry::Rz && levels.axes == 2;
    let headers = Headers { levels, patches, names: &variables.names, cycle, time, is_rz };
    let mut create = |name: &str, text: &dyn Fn(&mut Out<'_>) -> io::Result<()>| {
        (sink.create)(&format!("{}/{name}", folder_of(cycle)), &mut |file| {
            let mut out = Out::new(file, written);
            text(&mut out)?;
            out.close()
        })
    };
    for depth in 0..levels.list.len() {
        create(&format!("{LEVEL_PREFIX}{depth}/{OF_LEVEL}"), &|out| headers.of_level(depth, out))?;
    }
    create(MAIN, &|out| headers.main(out))
}

struct Headers<'a> {
    levels: &'a Levels,
    patches: &'a [StoredPatch],
    names: &'a [String],
    cycle: i64,
    time: f64,
    is_rz: bool,
}

impl Headers<'_> {
    fn main(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { levels: Levels { axes, bounds, list }, names, time, .. } = *self;
        let axes = *axes;
        // Readers take it as a 32-bit number.
        let step = i32::try_from(self.cycle).unwrap_or(0);
        let coarsest = |axis: usize| (bounds.length(axis) / list[0].spacing[axis]).round() as usize;
        let mut domain: [usize; 3] =
            std::array::from_fn(|a| if a < axes { coarsest(a) } else { 1 });
        let face = |spacing: [f64; 3], axis: usize, index: usize| {
            bounds.low[axis] + index as f64 * spacing[axis]
        };

        writeln!(out, "HyperCLaw-V1.1\n{}\n{}", names.len(), names.join("\n"))?;
        writeln!(out, "{axes}\n{time:?}\n{}", list.len() - 1)?;
        writeln!(out, "{}", spaced(&bounds.low[..axes]))?;
        writeln!(out, "{}", spaced((0..axes).map(|a| face(list[0].spacing, a, domain[a]))))?;
        writeln!(out, "{}", spaced(list[1..].iter().map(|level| level.ratio)))?;
        for level in list {
            domain = domain.map(|count| count * level.ratio);
            write!(out, "{} ", spelled(CellBox::whole(domain), axes))?;
        }
        writeln!(out, "\n{}", spaced(list.iter().map(|_| step)))?;
        for level in list {
            writeln!(out, "{}", spaced(&level.spacing[..axes]))?;
        }
        let boundary_width = 0;
        writeln!(out, "{}\n{boundary_width}", u8::from(self.is_rz))?;
        for (depth, level) in list.iter().enumerate() {
            writeln!(out, "{depth} {} {time:?}\n{step}", level.patches.len())?;
            for (_, CellBox { low, high }) in &level.patches {
                for axis in 0..axes {
                    let ends =
                        [low[axis], high[axis]].map(|index| face(level.spacing, axis, index));
                    writeln!(out, "{}", spaced(ends))?;
                }
            }
            writeln!(out, "{LEVEL_PREFIX}{depth}/Cell")?;
        }
        Ok(())
    }

    fn of_level(&self, depth: usize, out: &mut impl Write) -> io::Result<()> {
        let boxes = &self.levels.list[depth].patches;
        let stored = || boxes.iter().map(|&(place, _)| &self.patches[place]);
        // The version, the way of writing, the variables, and the ghost layers.
        writeln!(out, "1\n1\n{}\n0", self.names.len())?;
        writeln!(out, "({} 0", boxes.len())?;
        for &(_, cells) in boxes {
            writeln!(out, "{}", spelled(cells, self.levels.axes))?;
        }
        writeln!(out, ")\n{}", boxes.len())?;
        for patch in stored() {
            writeln!(out, "FabOnDisk: ../{} {}", data_file(patch.rank), patch.offset)?;
        }
        for end in 0..2 {
            writeln!(out, "\n{},{}", boxes.len(), self.names.len())?;
            for patch in stored() {
                patch.ranges.iter().try_for_each(|range| write!(out, "{:e},", range[end]))?;
                writeln!(out)?;
            }
        }
        Ok(())
    }
}

/// As AMReX writes a box of cells: the first, the last, and that they are not nodes.
pub(super) fn spelled(CellBox { low, high }: CellBox, axes: usize) -> String {
    let corners = [low, high.map(|end| end - 1), [0; 3]].map(|corner| {
        let indices: Vec<_> = corner[..axes].iter().map(usize::to_string).collect();
        indices.join(",")
    });
    format!("(({}))", corners.join(") ("))
}
