//! Moves that replace two or three legs of a tour. Each is made by up to three reversals.
//!
//! Reversals of segments reach every tour, since those of two cities alone sort any order.

use rand::RngExt;

use super::Tours;
use super::candidates::COUNT;
use super::order::Tour;
use crate::random::{Rng, index};

/// The most cities that an or-opt move carries.
const LONGEST_CARRY: usize = 3;
/// Ranks among the near cities, each as often as it is tried.
const RANKS: [u8; 16] = [0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 7];

#[derive(Clone, Copy, Debug)]
pub struct KOptMove {
    /// The first and last city of each segment to reverse, in the tour's direction at that time.
    segments: [[u32; 2]; 3],
    count: u32,
    pub length_change: f64,
}

impl KOptMove {
    /// The segments are given as seen forwards, or else backwards.
    #[inline(always)]
    fn new<const STRETCHES: usize>(given: [[usize; 2]; STRETCHES], is_forward: bool, length_change: f64) -> Self {
        let mut segments = [[0; 2]; 3];
        for (segment, [first, last]) in segments.iter_mut().zip(given) {
            let (first, last) = (first as u32, last as u32);
            *segment = std::hint::select_unpredictable(is_forward, [first, last], [last, first]);
        }
        Self { segments, count: STRETCHES as u32, length_change }
    }

    /// Gives the move that undoes it.
    #[inline]
    pub fn apply(mut self, tour: &mut Tour) -> Self {
        let segments = &mut self.segments[..self.count as usize];
        for segment in segments.iter_mut() {
            tour.reverse(segment[0] as usize, segment[1] as usize);
            segment.reverse();
        }
        segments.reverse();
        tour.length += self.length_change;
        Self { length_change: -self.length_change, ..self }
    }
}

impl Tours {
    #[inline(always)]
    pub(super) fn leg(&self, from: usize, to: usize) -> f64 {
        self.distances.between(from, to)
    }

    /// 2-opt: reverses the segment from `first` on to `last`, which leaves out at least one city.
    #[inline]
    pub(super) fn reversal(&self, tour: &Tour, first: usize, last: usize) -> KOptMove {
        self.reversal_between(tour, [tour.next(first, false), first, last, tour.next(last, true)])
    }

    #[inline(always)]
    fn reversal_between(&self, tour: &Tour, [before, first, last, after]: [usize; 4]) -> KOptMove {
        let change = self.leg(before, last) + self.leg(first, after) - self.leg(before, first) - self.leg(last, after);
        KOptMove::new(
            [[first, last]],
            true,
            if self.is_symmetric { change } else { change + self.turning(tour, first, last) },
        )
    }

    /// How much longer a segment is backwards than forwards.
    #[inline(never)]
    fn turning(&self, tour: &Tour, mut city: usize, last: usize) -> f64 {
        let mut change = 0.0;
        while city != last {
            let next = tour.next(city, true);
            change += self.leg(next, city) - self.leg(city, next);
            city = next;
        }
        change
    }

    /// Cuts after three different cities, given in their order along the tour, and exchanges the two segments between.
    /// No leg is turned round, so it suits any distances, if it is seen forwards.
    #[inline(always)]
    pub(super) fn exchange(&self, tour: &Tour, cuts: [usize; 3], is_forward: bool) -> KOptMove {
        let [first, second, third] = cuts;
        let (one, two, rest) =
            (tour.next(first, is_forward), tour.next(second, is_forward), tour.next(third, is_forward));
        let added = self.leg(first, two) + self.leg(third, one) + self.leg(second, rest);
        let removed = self.leg(first, one) + self.leg(second, two) + self.leg(third, rest);
        KOptMove::new([[one, second], [two, third], [second, two]], is_forward, added - removed)
    }

    /// Or-opt: carries a short segment to anywhere else. The move back carries the same segment, so it is as likely.
    fn carry(&self, tour: &Tour, rng: &mut Rng) -> KOptMove {
        let before = index(rng, self.cities);
        let carried = 1 + index(rng, LONGEST_CARRY.min(self.cities - 2));
        let passed = 1 + index(rng, self.cities - carried - 1);
        self.exchange(tour, [before, tour.after(before, carried), tour.after(before, carried + passed)], true)
    }

    /// Reverses any segment that leaves out city 1. There are at least three cities.
    /// The same two numbers lead back, so the proposal is symmetric although they are not quite uniform.
    #[inline(always)]
    pub(super) fn any_reversal(&self, tour: &Tour, rng: &mut Rng) -> KOptMove {
        let bits: u64 = rng.random();
        let below = |half: u64, count: usize| ((u64::from(half as u32) * count as u64) >> 32) as usize;
        self.numbered_reversal(tour, (below(bits, self.cities - 1), below(bits >> 32, self.cities - 2)))
    }

    /// The ends are one of the places after city 1, and one of those that are left.
    #[inline(always)]
    pub(super) fn numbered_reversal(&self, tour: &Tour, (one, other): (usize, usize)) -> KOptMove {
        let (low, high) = (one.min(other), one.max(other + 1));
        let city = |steps| tour.after(0, steps);
        self.reversal_between(tour, [city(low), city(low + 1), city(high + 1), city(high + 2)])
    }

    /// A move with its exact Hastings term. There are at least three cities.
    #[inline]
    pub(super) fn corrected_move(&self, tour: &Tour, rng: &mut Rng) -> Option<(KOptMove, f64)> {
        match rng.random::<u32>() % 32 {
            0 => Some((self.reversal(tour, tour.next(0, true), tour.next(0, false)), 0.0)),
            1..=3 => Some((self.any_reversal(tour, rng), 0.0)),
            4..=7 => Some((self.carry(tour, rng), 0.0)),
            8..=19 if self.is_symmetric => self.near_reversal(tour, rng),
            _ => self
                .near_exchange(tour, rng)
                .map(|cuts| (self.exchange(tour, cuts, true), self.exchange_term(tour, cuts))),
        }
    }

    /// How often `to` is in the candidate list of `from`.
    #[inline]
    fn nearness(&self, from: usize, to: usize) -> u32 {
        self.candidates.of(from).iter().map(|&near| u32::from(near as usize == to)).sum()
    }

    /// The reversal that joins a city to a near one. Either end of either new leg could have proposed it.
    fn near_reversal(&self, tour: &Tour, rng: &mut Rng) -> Option<(KOptMove, f64)> {
        let (city, choice) = (index(rng, self.cities), index(rng, 2 * COUNT));
        let (near, is_forward) = (self.candidates.of(city)[choice / 2] as usize, choice % 2 == 0);
        let (next, beyond) = (tour.next(city, is_forward), tour.next(near, is_forward));
        let ways = |one: usize, other: usize| self.nearness(one, other) + self.nearness(other, one);
        let back = ways(city, next) + ways(near, beyond);
        if near == next || beyond == city || back == 0 {
            return None;
        }
        let holds_first_city = tour.steps(next, 0, is_forward) <= tour.steps(next, near, is_forward);
        let (first, last) = if holds_first_city { (beyond, city) } else { (next, near) };
        let k_opt = if is_forward { self.reversal(tour, first, last) } else { self.reversal(tour, last, first) };
        Some((k_opt, (f64::from(back) / f64::from(ways(city, near) + ways(next, beyond))).ln()))
    }

    /// The cuts of an exchange in which two of the new legs lead to near cities.
    #[inline]
    fn near_exchange(&self, tour: &Tour, rng: &mut Rng) -> Option<[usize; 3]> {
        let (first, choice) = (index(rng, self.cities), rng.random::<u32>() as usize);
        let second = tour.next(self.candidates.of(first)[choice % COUNT] as usize, false);
        let third = tour.next(self.candidates.of(second)[choice / COUNT % COUNT] as usize, false);
        (second != first && tour.steps(first, third, true) > tour.steps(first, second, true))
            .then_some([first, second, third])
    }

    /// An exchange may be proposed from any of its cuts, if the new legs from that and the following one are near.
    fn exchange_term(&self, tour: &Tour, cuts: [usize; 3]) -> f64 {
        let ways = |turn: usize| {
            let [first, second, third] =
                [0, 1, 2].map(|cut| self.nearness(cuts[cut], tour.next(cuts[(cut + turn) % 3], true)));
            f64::from(first * second + second * third + third * first)
        };
        (ways(0) / ways(1)).ln()
    }

    /// A move that is likely to be good, with no Hastings term. There are at least three cities.
    #[inline]
    pub(super) fn searching_move(&self, tour: &Tour, rng: &mut Rng) -> Option<KOptMove> {
        let bits: u64 = rng.random();
        match (bits % 64, self.is_symmetric) {
            (0, _) => Some(self.carry(tour, rng)),
            (1, true) => Some(self.any_reversal(tour, rng)),
            (_, true) => self.near_chain(tour, bits >> 6),
            (1, false) if index(rng, self.cities) < 64 => Some(self.any_reversal(tour, rng)),
            (_, false) => self.near_exchange(tour, rng).map(|cuts| self.exchange(tour, cuts, true)),
        }
    }

    /// The first two steps of Lin and Kernighan, at random: cut a leg, join its loose end to a near city, cut a leg
    /// there, and close the tour or do so once more. This gives 2-opt, or-opt and every other sequential 3-opt move.
    #[inline(always)]
    fn near_chain(&self, tour: &Tour, bits: u64) -> Option<KOptMove> {
        let near = |city: usize, shift: u32| {
            self.candidates.of(city)[usize::from(RANKS[(bits >> shift) as usize % 16]) % COUNT]
        };
        let (is_forward, can_close, goes_on) = (bits & 1 == 0, bits & 6 != 0, bits & 8 == 0);
        let anchor = (((bits >> 26) * self.cities as u64) >> 32) as usize;
        let loose = tour.next(anchor, is_forward);
        let joined = near(loose, 4) as usize;
        if joined == anchor || joined == tour.next(loose, is_forward) {
            return None;
        }
        let freed = tour.next(joined, is_forward != can_close);
        let open = self.leg(loose, joined) - self.leg(anchor, loose) - self.leg(joined, freed);
        let closed = KOptMove::new([[loose, freed]], is_forward, open + self.leg(anchor, freed));
        let second = near(freed, 8) as usize;
        if second == joined || second == anchor {
            return can_close.then_some(closed);
        }
        let is_between = tour.steps(loose, second, is_forward) < tour.steps(loose, joined, is_forward);
        let ending = |last: usize| open + self.leg(freed, second) - self.leg(second, last) + self.leg(anchor, last);
        if can_close {
            let last = tour.next(second, is_forward == is_between);
            let longer = KOptMove::new([[loose, freed], [freed, last]], is_forward, ending(last));
            return Some(if longer.length_change < closed.length_change { longer } else { closed });
        }
        let last = tour.next(second, is_forward == goes_on);
        match (is_between, goes_on) {
            (true, true) => {
                Some(KOptMove::new([[loose, second], [last, joined], [second, last]], is_forward, ending(last)))
            }
            (true, false) if second != loose => {
                Some(KOptMove::new([[loose, last], [second, joined]], is_forward, ending(last)))
            }
            _ => None,
        }
    }
}
