//! The multiblock file.

use super::document::{Document, Element};
use super::listing::Listing;
use crate::dataset::{Holding, Node, block_tree};

pub(super) fn document(listing: &Listing) -> Document<'_> {
    listing.document(|| {
        let paths = listing.pieces.iter().map(|piece| piece.path.as_str());
        let tree = block_tree(paths, &listing.empty_blocks);
        Element::new("vtkMultiBlockDataSet").holding(elements(&tree, listing))
    })
}

fn elements(nodes: &[Node<'_>], listing: &Listing) -> Vec<Element> {
    let element = |(index, Node { name, holds }): (usize, &Node<'_>)| {
        let element = match holds {
            Holding::Nothing => Element::new("DataSet"),
            Holding::Piece(place) => {
                Element::new("DataSet").with("file", &listing.pieces[*place].file)
            }
            Holding::Blocks(nodes) => Element::new("Block").holding(elements(nodes, listing)),
            Holding::Partitions(nodes) => Element::new("Piece").holding(elements(nodes, listing)),
        };
        let element = element.with("index", index);
        if name.is_empty() { element } else { element.with("name", name) }
    };
    nodes.iter().enumerate().map(element).collect()
}
