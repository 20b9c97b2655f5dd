//! Communicating classes, their recurrence and their periods.

use crate::linalg::Matrix;

const UNSEEN: usize = usize::MAX;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateClass {
    /// In ascending order, counted from 0.
    pub states: Vec<usize>,
    pub is_recurrent: bool,
    /// `None` for a lone state that can't return to itself.
    pub period: Option<usize>,
}

pub fn classes(matrix: &Matrix) -> Vec<StateClass> {
    let class_of = components(matrix);
    let mut members = vec![Vec::new(); matrix.rows];
    for (state, &class) in class_of.iter().enumerate() {
        members[class].push(state);
    }
    members.retain(|states| !states.is_empty());
    members.sort_by_key(|states| states[0]);
    let is_whole = members.len() == 1;
    let describe = |states: Vec<usize>| {
        let stays = |&from: &usize| successors(matrix, from).all(|to| class_of[to] == class_of[from]);
        StateClass {
            is_recurrent: is_whole || states.iter().all(stays),
            period: period(matrix, states[0], &class_of),
            states,
        }
    };
    members.into_iter().map(describe).collect()
}

fn successors(matrix: &Matrix, state: usize) -> impl Iterator<Item = usize> {
    matrix.row(state).iter().enumerate().filter(|(_, entry)| **entry > 0.0).map(|(to, _)| to)
}

/// Tarjan's strongly connected components, with an explicit stack. Each state gets the root of its component.
fn components(matrix: &Matrix) -> Vec<usize> {
    let size = matrix.rows;
    let (mut order, mut lowest, mut component) = (vec![UNSEEN; size], vec![UNSEEN; size], vec![UNSEEN; size]);
    let (mut open, mut seen) = (Vec::new(), 0);
    let mut path: Vec<(usize, usize)> = (0..size).rev().map(|root| (root, 0)).collect();
    while let Some((state, resume)) = path.pop() {
        if resume == 0 {
            if order[state] != UNSEEN {
                continue;
            }
            (order[state], lowest[state]) = (seen, seen);
            seen += 1;
            open.push(state);
        }
        // After returning from a child, the scan resumes at that child, whose low link is now known.
        let (row, mut low, mut child) = (matrix.row(state), lowest[state], None);
        for to in (resume.saturating_sub(1)..size).filter(|&to| row[to] > 0.0 && component[to] == UNSEEN) {
            if order[to] == UNSEEN {
                child = Some(to);
                break;
            }
            low = low.min(lowest[to]);
        }
        lowest[state] = low;
        if let Some(child) = child {
            path.extend([(state, child + 1), (child, 0)]);
        } else if low == order[state] {
            while let Some(member) = open.pop_if(|member| order[*member] >= low) {
                component[member] = state;
            }
        }
    }
    component
}

/// The period is the gcd of `level[from] + 1 - level[to]` over all moves, with levels from a breadth-first search.
fn period(matrix: &Matrix, root: usize, class_of: &[usize]) -> Option<usize> {
    let mut level = vec![UNSEEN; matrix.rows];
    level[root] = 0;
    let (mut queue, mut period) = (std::collections::VecDeque::from([root]), 0);
    while let Some(from) = queue.pop_front().filter(|_| period != 1) {
        for to in successors(matrix, from).filter(|&to| class_of[to] == class_of[root]) {
            if level[to] == UNSEEN {
                level[to] = level[from] + 1;
                queue.push_back(to);
            }
            period = common_divisor(period, level[from] + 1 - level[to]);
        }
    }
    (period > 0).then_some(period)
}

pub fn common_divisor(mut first: usize, mut second: usize) -> usize {
    while second > 0 {
        (first, second) = (second, first % second);
    }
    first
}
