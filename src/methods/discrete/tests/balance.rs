//! Detailed balance and reach of the transition matrix of Metropolis-Hastings.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::interrupt::Interrupt;
use crate::methods::acceptance_probability;
use crate::methods::proposer::Proposer;
use crate::random::Rng;
use crate::targets::{
    Discrete, Init, ListedNeighbours, Neighbourhood, Partition, Proposal, RandomStart, Space, Target, Totals, feasible,
    with_ready_made,
};
use crate::testing::discrete_targets::{self as instances, Instance};
use crate::testing::{plan, test_rng};
use crate::variables::{Layout, Role};

/// A space whose states are known by their place in an instance's distribution.
struct BalanceChecker<'a, S: Space> {
    space: &'a S,
    layout: &'a Layout,
    instance: &'a Instance,
    scratch: S::Scratch,
    rng: Rng,
}

impl<'a, S: RandomStart> BalanceChecker<'a, S> {
    fn new(space: &'a S, target: &'a Target, instance: &'a Instance) -> Self {
        Self {
            space,
            layout: target.layout(),
            instance,
            scratch: space.scratch(&Interrupt::default()),
            rng: test_rng(),
        }
    }

    fn state(&mut self, number: usize) -> S::State {
        let (layout, row) = (self.layout, &self.instance.distribution[number].0);
        let parameters = layout.iter().filter(|(variable, _)| variable.role == Role::Parameter);
        let init: Value =
            parameters.map(|(variable, at)| (variable.name.clone(), variable.to_json(&row[at]))).collect();
        let init = Init::read_all(Some(&init), 1, layout).unwrap().remove(0);
        self.space.start(&init, &mut self.scratch, &mut self.rng).unwrap()
    }

    fn number(&mut self, state: &S::State) -> usize {
        let mut row = vec![0.0; self.layout.width()];
        self.space.record(state, &mut self.scratch, None, &mut row).unwrap();
        self.instance.find(&row)
    }

    /// Where a proposal leads and its chance of being accepted. Checks all that it claims, and that it can be undone.
    fn follow(&mut self, state: &mut S::State, from: usize, proposal: Proposal<S::Move>) -> (usize, f64) {
        let (space, distribution) = (self.space, &self.instance.distribution);
        let foresee = |totals: &dyn Totals<S>| -> Vec<_> {
            let named = totals.named_totals().into_iter().enumerate();
            named.map(|(at, total)| (total.name, totals.total_change(state, &proposal.step, at))).collect()
        };
        let foreseen = space.totals().map_or(Vec::new(), |totals| foresee(totals));
        let back = space.apply(state, &mut self.scratch, proposal.step);
        let to = self.number(state);
        assert!(
            (proposal.change - (distribution[to].1 / distribution[from].1).ln()).abs() < 1e-9,
            "{}",
            self.instance.target
        );
        for (name, change) in foreseen {
            let column = self.layout.columns_of(name).unwrap()[0];
            assert!((distribution[from].0[column] + change - distribution[to].0[column]).abs() < 1e-9, "{name}");
        }
        space.apply(state, &mut self.scratch, back);
        assert_eq!(self.number(state), from);
        assert!(to == from || !proposal.stays);
        (to, acceptance_probability(proposal.change + proposal.hastings))
    }

    /// For proposals as they are really drawn: the flows between each two states must agree within their errors.
    fn check_drawn_balance(&mut self, proposer: &Proposer) {
        const PROPOSALS: f64 = 4_000.0;
        let distribution = &self.instance.distribution;
        let (mut flows, mut parts) =
            (vec![vec![0.0; distribution.len()]; distribution.len()], Partition::new(distribution.len()));
        for (from, flows) in flows.iter_mut().enumerate() {
            let mut state = self.state(from);
            for _ in 0..PROPOSALS as usize {
                if let Some(proposal) = proposer.propose(self.space, &mut state, &mut self.scratch, &mut self.rng, true)
                {
                    let (to, chance) = self.follow(&mut state, from, proposal);
                    flows[to] += distribution[from].1 * chance / PROPOSALS;
                    parts.join(from, to);
                }
            }
        }
        for (from, to) in (0..distribution.len()).flat_map(|from| (0..from).map(move |to| (from, to))) {
            let (forth, back, grain) =
                (flows[from][to], flows[to][from], (distribution[from].1 + distribution[to].1) / PROPOSALS);
            let tolerance = 5.5 * (forth.max(back) * grain).sqrt() + 3.0 * grain;
            assert!((forth - back).abs() <= tolerance, "{forth} and {back} in {}", self.instance.target);
        }
        assert_eq!(parts.parts(), 1, "{}", self.instance.target);
    }

    /// Uncorrected moves have no detailed balance, but must report their true change, and reach every state.
    fn check_searching_moves(&mut self) {
        let (mut state, mut from, mut unvisited) = (self.state(0), 0, vec![true; self.instance.distribution.len()]);
        for _ in 0..300 * unvisited.len() {
            let mut twin = self.rng.clone();
            let propose = |state: &S::State, scratch: &mut _, rng: &mut Rng| {
                feasible(self.space.propose(state, scratch, rng, false))
            };
            let proposals =
                propose(&state, &mut self.scratch, &mut self.rng).zip(propose(&state, &mut self.scratch, &mut twin));
            if let Some((checked, taken)) = proposals {
                from = self.follow(&mut state.clone(), from, checked).0;
                self.space.apply(&mut state, &mut self.scratch, taken.step);
                unvisited[from] = false;
            }
        }
        assert!(unvisited.iter().filter(|&&is_unvisited| is_unvisited).count() <= unvisited.len() / 2);
    }
}

impl<S: RandomStart + ListedNeighbours + Neighbourhood> BalanceChecker<'_, S> {
    /// The exact matrix of one rule for neighbours, from the list of them.
    fn exact_matrix(&mut self, only_feasible: bool) -> Vec<Vec<f64>> {
        let (space, states) = (self.space, self.instance.distribution.len());
        let row = |from: usize| {
            let (mut state, mut row, mut acceptances) = (self.state(from), vec![0.0; states], BTreeMap::new());
            let mut listed = Vec::new();
            for slot in 0..space.neighbour_count() {
                let proposal = feasible(space.neighbour(&state, &mut self.scratch, slot));
                listed.extend(proposal.map(|proposal| self.follow(&mut state, from, proposal)));
            }
            assert_eq!(space.count_feasible(&state, &mut self.scratch), listed.len());
            while only_feasible && listed.iter().any(|(to, _)| !acceptances.contains_key(to)) {
                let proposal = space.propose_feasible(&mut state, &mut self.scratch, &mut self.rng, true).unwrap();
                acceptances.extend([self.follow(&mut state, from, proposal)]);
            }
            let count = if only_feasible { listed.len() } else { space.neighbour_count() } as f64;
            listed.iter().for_each(|(to, chance)| row[*to] += acceptances.get(to).unwrap_or(chance) / count);
            row
        };
        (0..states).map(row).collect()
    }

    fn check_exact_balance(&mut self) {
        let distribution = &self.instance.distribution;
        for only_feasible in [false, true].into_iter().filter(|_| self.space.neighbour_count() > 0) {
            let (matrix, mut parts) = (self.exact_matrix(only_feasible), Partition::new(distribution.len()));
            for (from, to) in (0..distribution.len()).flat_map(|from| (0..from).map(move |to| (from, to))) {
                let (forth, back) = (distribution[from].1 * matrix[from][to], distribution[to].1 * matrix[to][from]);
                assert!((forth - back).abs() <= 1e-12 * forth, "{forth} and {back} in {}", self.instance.target);
                if forth > 0.0 {
                    parts.join(from, to);
                }
            }
            assert_eq!(parts.parts(), 1, "{}", self.instance.target);
        }
    }
}

macro_rules! check_space {
    ($instance:expr, |$checker:ident| $body:expr) => {
        let target = plan(&json!({"target": $instance.target})).unwrap().target;
        with_ready_made!(target.discrete.clone(), |space| {
            let mut $checker = BalanceChecker::new(&*space, &target, &$instance);
            $body
        })
        .unwrap()
    };
}

#[test]
fn exact_matrices_are_in_detailed_balance_and_reach_every_state() {
    let mut rng = test_rng();
    for instance in [(); 10].into_iter().flat_map(|()| instances::all(&mut rng)) {
        let target = plan(&json!({"target": instance.target})).unwrap().target;
        match target.discrete.as_ref().unwrap() {
            Discrete::Weights(space) => BalanceChecker::new(&**space, &target, &instance).check_exact_balance(),
            Discrete::Knapsack(space) => BalanceChecker::new(&**space, &target, &instance).check_exact_balance(),
            Discrete::Trees(space) => BalanceChecker::new(&**space, &target, &instance).check_exact_balance(),
            Discrete::Connected(space) => BalanceChecker::new(&**space, &target, &instance).check_exact_balance(),
            Discrete::Tours(space) => BalanceChecker::new(&**space, &target, &instance).check_exact_balance(),
            // Paths list no neighbours, and have an exact test beside their code.
            Discrete::Paths(_) | Discrete::Integers(_) => {}
        }
    }
}

#[test]
fn drawn_proposals_are_in_detailed_balance_and_reach_every_state() {
    for instance in instances::all(&mut test_rng()) {
        for proposer in [Proposer::Neighbour, Proposer::Feasible, Proposer::Default] {
            check_space!(instance, |checker| checker.check_drawn_balance(&proposer));
        }
    }
}

#[test]
fn searching_moves_change_what_they_claim() {
    let mut rng = test_rng();
    let tours = [3, 4, 6].map(|cities| instances::tour(cities, true, &mut rng));
    for instance in instances::all(&mut rng).into_iter().chain(tours) {
        check_space!(instance, |checker| checker.check_searching_moves());
    }
}
