//! Puts the pieces of all ranks back into the simulation's blocks.

use crate::format::steps_of;
use std::collections::BTreeMap;

/// A child of a multiblock data set. Its index is its place among its siblings.
#[derive(Default)]
pub struct Node<'p> {
    pub name: &'p str,
    pub holds: Holding<'p>,
}

#[derive(Default)]
pub enum Holding<'p> {
    #[default]
    Nothing,
    /// By its place among the pieces' paths.
    Piece(usize),
    Blocks(Vec<Node<'p>>),
    Partitions(Vec<Node<'p>>),
}

/// The children of the root, from the paths of the pieces and of the blocks that have none.
pub fn block_tree<'p>(
    pieces: impl Iterator<Item = &'p str>,
    empty_blocks: &'p [String],
) -> Vec<Node<'p>> {
    let mut root = Block::default();
    for (place, path) in pieces.enumerate() {
        root.at(path).pieces.push(place);
    }
    // A block that is empty for now keeps its place and its name.
    for path in empty_blocks {
        root.at(path);
    }
    root.nodes()
}

#[derive(Default)]
struct Block<'p> {
    /// By index and name. Ranks may have different blocks at one index.
    children: BTreeMap<(usize, &'p str), Block<'p>>,
    pieces: Vec<usize>,
    /// It is a list of pieces, even while it has just one.
    is_partitioned: bool,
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

    fn nodes(&self) -> Vec<Node<'p>> {
        let mut nodes = Vec::new();
        for (&(index, name), child) in &self.children {
            // VTK 9.7 loses blocks that follow a gap in the indices.
            nodes.resize_with(index.max(nodes.len()), Node::default);
            nodes.push(Node { name, holds: child.holding() });
        }
        nodes.extend(
            self.pieces.iter().map(|&place| Node { name: "", holds: Holding::Piece(place) }),
        );
        nodes
    }

    fn holding(&self) -> Holding<'p> {
        match self.pieces[..] {
            _ if !self.children.is_empty() => Holding::Blocks(self.nodes()),
            [] if !self.is_partitioned => Holding::Nothing,
            [place] if !self.is_partitioned => Holding::Piece(place),
            _ => Holding::Partitions(self.nodes()),
        }
    }
}
