//! The multiblock file, which puts the pieces of all ranks back into the simulation's blocks.

use super::document::{Document, Element};
use super::listing::Listing;
use crate::format::steps_of;
use std::collections::BTreeMap;

#[derive(Default)]
struct Block<'p> {
    /// By index and name. Ranks may have different blocks at one index.
    children: BTreeMap<(usize, &'p str), Block<'p>>,
    /// Their files.
    pieces: Vec<&'p str>,
    /// It is a list of pieces, even while it has just one.
    is_partitioned: bool,
}

pub(super) fn document(listing: &Listing) -> Document<'_> {
    listing.document(|| multiblock(listing))
}

fn multiblock(listing: &Listing) -> Element {
    let mut root = Block::default();
    for piece in &listing.pieces {
        root.at(&piece.path).pieces.push(&piece.file);
    }
    // A block that is empty for now keeps its place and its name.
    for path in &listing.empty_blocks {
        root.at(path);
    }
    Element::new("vtkMultiBlockDataSet").holding(root.contents())
}

impl<'p> Block<'p> {
    fn at(&mut self, path: &'p str) -> &mut Self {
        let mut block = self;
        for (index, name) in steps_of(path) {
            block = block.child(index, name);
        }
        block.is_partitioned |= path.ends_with("\0\0");
        block
    }

    /// A rank need not know the name of a block that another has named.
    fn child(&mut self, index: usize, mut name: &'p str) -> &mut Self {
        let first = self.children.range((index, "")..(index + 1, "")).next();
        match first.map(|(&(_, known), _)| known) {
            Some(known) if name.is_empty() => name = known,
            Some("") => {
                let unnamed = self.children.remove(&(index, "")).unwrap_or_default();
                self.children.insert((index, name), unnamed);
            }
            _ => {}
        }
        self.children.entry((index, name)).or_default()
    }

    fn contents(&self) -> Vec<Element> {
        let mut elements = Vec::new();
        let mut next = 0;
        for (&(index, name), child) in &self.children {
            // VTK 9.7 loses blocks that follow a gap in the indices.
            elements.extend((next..index).map(|gap| Element::new("DataSet").with("index", gap)));
            next = next.max(index);
            let element = child.element().with("index", next);
            elements.push(if name.is_empty() { element } else { element.with("name", name) });
            next += 1;
        }
        for (index, file) in (next..).zip(&self.pieces) {
            elements.push(data_set(file).with("index", index));
        }
        elements
    }

    fn element(&self) -> Element {
        match self.pieces[..] {
            _ if !self.children.is_empty() => Element::new("Block").holding(self.contents()),
            [] if !self.is_partitioned => Element::new("DataSet"),
            [file] if !self.is_partitioned => data_set(file),
            _ => Element::new("Piece").holding(self.contents()),
        }
    }
}

fn data_set(file: &str) -> Element {
    Element::new("DataSet").with("file", file)
}
