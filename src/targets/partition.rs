//! Disjoint sets, for questions of connectivity.

#[derive(Clone, Debug)]
pub struct Partition {
    parent: Vec<u32>,
    parts: usize,
}

impl Partition {
    /// Each member starts in a part of its own.
    pub fn new(members: usize) -> Self {
        Self { parent: (0..members as u32).collect(), parts: members }
    }

    pub fn parts(&self) -> usize {
        self.parts
    }

    /// The lowest member of the part that holds `member`.
    #[inline]
    pub fn find(&mut self, mut member: usize) -> usize {
        while self.parent[member] as usize != member {
            self.parent[member] = self.parent[self.parent[member] as usize];
            member = self.parent[member] as usize;
        }
        member
    }

    /// Merges the parts of the two, and tells whether they were different.
    #[inline]
    pub fn join(&mut self, first: usize, second: usize) -> bool {
        let (first, second) = (self.find(first), self.find(second));
        self.parent[first.max(second)] = first.min(second) as u32;
        self.parts -= usize::from(first != second);
        first != second
    }

    /// The first of `members`, and one of them that is in another part.
    pub fn two_apart(&mut self, mut members: impl Iterator<Item = usize>) -> Option<(usize, usize)> {
        let first = members.next()?;
        let part = self.find(first);
        members.find(|&member| self.find(member) != part).map(|other| (first, other))
    }
}
