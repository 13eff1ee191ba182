//! Where a polynomial of degree four or less is at least zero, given its rounding error.
//!
//! Ties make multiple roots the rule and not the exception, and general root finders lose half their
//! digits on those. Here the roots of each derivative bracket the roots of the next, so a multiple
//! root is found, to full precision, as a simple root of a derivative.

use crate::iv::rounding::Point;

/// Rounding never widens a root by more than this share of 1 + |t|.
const WIDEST: f64 = 1e-4;

/// Coefficients from the constant up, each with a bound on its error.
#[derive(Debug, Clone, Copy)]
pub struct Quartic {
    pub terms: [f64; 5],
    pub errors: [f64; 5],
}

#[derive(Debug, Clone, Copy)]
struct Root {
    point: Point,
    /// The sign between this root and the next; 0 if the values there are within the error.
    sign_after: f64,
}

/// At most four roots, in rising order.
type Roots = [Option<Root>; 4];

impl Quartic {
    /// Calls `interval` with the ends of each closed interval, in rising order.
    pub fn non_negative(mut self, mut interval: impl FnMut(Point, Point)) {
        let [left, right] = [f64::NEG_INFINITY, f64::INFINITY].map(Point::exactly);
        // A leading term within its error stands for a root at infinity.
        let Some(degree) = (0..5).rfind(|&i| self.terms[i].abs() > self.errors[i]) else {
            return interval(left, right);
        };
        self.terms[degree + 1..].fill(0.0);
        self.errors[degree + 1..].fill(0.0);
        let mut open = (self.sign_far_left(degree) > 0.0).then_some(left);
        for root in self.roots(degree).into_iter().flatten() {
            let start = *open.get_or_insert(root.point);
            if root.sign_after < 0.0 {
                interval(start, root.point);
                open = None;
            }
        }
        if let Some(start) = open {
            interval(start, right);
        }
    }

    fn sign_far_left(&self, degree: usize) -> f64 {
        self.terms[degree].signum() * if degree % 2 == 1 { -1.0 } else { 1.0 }
    }

    fn roots(&self, degree: usize) -> Roots {
        let mut roots = [None; 4];
        if degree == 0 {
            return roots;
        }
        let slope = self.derivative();
        let turns = slope.roots(degree - 1).into_iter().flatten();
        let knots = turns.map(|turn| (turn.point, self.sign_at(turn.point.at)));
        let far_right = (Point::exactly(f64::INFINITY), self.terms[degree].signum());
        let (mut from, mut from_sign) = (
            Point::exactly(f64::NEG_INFINITY),
            self.sign_far_left(degree),
        );
        let mut slots = roots.iter_mut();
        // Between two knots the polynomial is monotone.
        for (to, sign_after) in knots.chain([far_right]) {
            let point = if from_sign == 0.0 {
                Some(from)
            } else {
                (from_sign == -sign_after)
                    .then(|| self.root_between(&slope, from.at, to.at, sign_after))
            };
            if let Some((point, slot)) = point.and_then(|point| Some((point, slots.next()?))) {
                *slot = Some(Root { point, sign_after });
            }
            (from, from_sign) = (to, sign_after);
        }
        roots
    }

    /// Newton's method, kept inside a shrinking bracket. `rise` is the sign at `high`.
    fn root_between(&self, slope: &Self, low: f64, high: f64, rise: f64) -> Point {
        let (mut low, mut high) = self.finite_bracket(slope, low, high, rise);
        let mut at = low.midpoint(high);
        let mut last_step = high - low;
        for _ in 0..200 {
            let value = evaluate(&self.terms, at);
            *(if value * rise > 0.0 {
                &mut high
            } else {
                &mut low
            }) = at;
            let newton = at - value / evaluate(&slope.terms, at);
            let converging =
                (low..=high).contains(&newton) && 2.0 * (newton - at).abs() <= last_step;
            // Once the value is within its error, one more step gives all the digits that it has.
            let settled = value.abs() <= evaluate(&self.errors, at.abs());
            if settled && !converging {
                break;
            }
            let next = if converging {
                newton
            } else {
                low.midpoint(high)
            };
            (last_step, at) = ((next - at).abs(), next);
            if settled || last_step == 0.0 {
                break;
            }
        }
        let radius = evaluate(&self.errors, at.abs()) / evaluate(&slope.terms, at).abs();
        let radius = radius.min(WIDEST * (1.0 + at.abs()));
        Point { at, radius }
    }

    fn finite_bracket(&self, slope: &Self, low: f64, high: f64, rise: f64) -> (f64, f64) {
        let (start, direction) = match (low.is_finite(), high.is_finite()) {
            (true, true) => return (low, high),
            (true, false) => (low, 1.0),
            (false, true) => (high, -1.0),
            (false, false) => (0.0, -(self.terms[0] * rise).signum()),
        };
        // The first step is to the root of the parabola that fits at the turning point.
        let bend = evaluate(&slope.derivative().terms, start);
        let reach = (2.0 * evaluate(&self.terms, start) / bend).abs().sqrt();
        let (mut near, mut step) = (
            start,
            if reach.is_normal() {
                reach.min(1.0 + start.abs())
            } else {
                1.0
            },
        );
        loop {
            let far = start + direction * step;
            if evaluate(&self.terms, far) * rise * direction >= 0.0 || step > 1e60 {
                return (near.min(far), near.max(far));
            }
            (near, step) = (far, 3.0 * step);
        }
    }

    fn sign_at(&self, at: f64) -> f64 {
        let value = evaluate(&self.terms, at);
        if value.abs() <= evaluate(&self.errors, at.abs()) {
            0.0
        } else {
            value.signum()
        }
    }

    fn derivative(&self) -> Self {
        let lower = |t: [f64; 5]| [t[1], 2.0 * t[2], 3.0 * t[3], 4.0 * t[4], 0.0];
        Self {
            terms: lower(self.terms),
            errors: lower(self.errors),
        }
    }
}

#[inline]
fn evaluate(terms: &[f64; 5], at: f64) -> f64 {
    (((terms[4] * at + terms[3]) * at + terms[2]) * at + terms[1]) * at + terms[0]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const INF: f64 = f64::INFINITY;

    fn set(lead: f64, roots: &[f64]) -> Vec<(f64, f64)> {
        let mut terms = [lead, 0.0, 0.0, 0.0, 0.0];
        let mut errors = terms.map(|term| 1e-14 * term.abs());
        for root in roots {
            terms =
                std::array::from_fn(|i| (if i > 0 { terms[i - 1] } else { 0.0 }) - root * terms[i]);
            errors = std::array::from_fn(|i| {
                (if i > 0 { errors[i - 1] } else { 0.0 }) + (1.0 + root.abs()) * errors[i]
            });
        }
        let mut set = Vec::new();
        Quartic { terms, errors }.non_negative(|low, high| set.push((low.tidy(), high.tidy())));
        set
    }

    #[test]
    fn multiple_roots_keep_all_their_digits() {
        assert_eq!(set(-1.0, &[0.1, 0.1, 0.7, 0.7]), [(0.1, 0.1), (0.7, 0.7)]);
        assert_eq!(set(-1.0, &[0.3; 4]), [(0.3, 0.3)]);
        assert_eq!(set(1.0, &[0.3; 4]), [(-INF, INF)]);
        assert_eq!(set(1.0, &[0.3, 0.3, 0.3, 2.0]), [(-INF, 0.3), (2.0, INF)]);
        assert_eq!(set(-1.0, &[]), []);
        assert_eq!(set(0.0, &[]), [(-INF, INF)]);
    }

    #[test]
    fn a_leading_term_within_its_error_gives_no_far_root() {
        let quartic = Quartic {
            terms: [-1.0, 1.0, 0.0, -1e-17, 1e-17],
            errors: [1e-15; 5],
        };
        let mut set = Vec::new();
        quartic.non_negative(|low, high| set.push((low.tidy(), high.at)));
        assert_eq!(set, [(1.0, INF)]);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn the_set_follows_the_sign_of_the_factors(
            tenths in prop::collection::vec(-12..12, 0..=4),
            lead in prop::sample::select(vec![-3e-9, 0.7]),
        ) {
            let roots: Vec<f64> = tenths.iter().map(|&root| f64::from(root) / 10.0).collect();
            let set = set(lead, &roots);
            for at in (-30..30).map(|twentieths| f64::from(twentieths) / 20.0) {
                let value = lead * roots.iter().map(|root| at - root).product::<f64>();
                let inside = set.iter().any(|&(low, high)| low - 1e-9 <= at && at <= high + 1e-9);
                prop_assert_eq!(inside, value >= 0.0);
            }
        }
    }
}
