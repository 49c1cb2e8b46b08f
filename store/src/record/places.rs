//! Where each step's values lie. It follows a log's groups of rows without unpacking them.

use super::packing::Row;

#[derive(Clone, Copy)]
pub struct ValuesPlace {
    pub(super) launch: usize,
    /// The offset of the step's entry in that launch's log.
    pub(super) offset: u64,
    /// The offset of the first of the rows that lead up to it without a hole, in its group.
    pub(super) chain_start: u64,
}

/// Rows that follow each other in one group are a chain. One can be unpacked if it has the group's
/// first row, or reaches to its end.
#[derive(Default)]
pub(super) struct Chains {
    /// The row that would go on with the newest chain.
    expected: Option<Row>,
    start: u64,
    has_first_row: bool,
    /// The rows of the newest chain that no later launch has superseded.
    rows: u64,
    stranded_rows: u64,
}

impl Chains {
    /// Returns where the row's chain starts. A superseded row does not count, but is part of it.
    pub fn take(&mut self, row: Row, offset: u64, counts: bool) -> u64 {
        if self.expected != Some(row) || row.index == 0 {
            self.end(None);
            self.start = offset;
            self.has_first_row = row.index == 0;
        }
        self.expected = Some(row.next());
        self.rows += u64::from(counts);
        self.start
    }

    /// At the end of a group, which names the row after its last; or else at a hole or a log's end.
    pub fn end(&mut self, group_end: Option<Row>) {
        let expected = self.expected.take();
        let rows = std::mem::take(&mut self.rows);
        if !self.has_first_row && expected != group_end {
            self.stranded_rows += rows;
        }
    }

    /// Counts the sound rows that damage has cut off from both ends of their group.
    pub fn stranded_rows(&self) -> u64 {
        self.stranded_rows
    }
}
