//! Closing in on the place where a function changes sign, even if it does so by a jump.

/// Regula falsi with the Illinois rule, and a bisection whenever that stalls. It is written here
/// because callers need the bracket itself, and classify each trial point on their own.
pub(super) struct Bracket {
    pub ends: [f64; 2],
    values: [f64; 2],
    last_moved: Option<usize>,
    /// The widths before each of the last three steps.
    widths: [f64; 3],
}

impl Bracket {
    /// The ends are finite and rising, and their values have opposite signs.
    pub fn new(ends: [f64; 2], values: [f64; 2]) -> Self {
        Self {
            ends,
            values,
            last_moved: None,
            widths: [f64::INFINITY; 3],
        }
    }

    /// The next point to try, or `None` once the bracket is no wider than `tolerance`.
    pub fn trial(&self, tolerance: f64) -> Option<f64> {
        let [low, high] = self.ends;
        let (width, share) = (
            high - low,
            self.values[0] / (self.values[0] - self.values[1]),
        );
        let is_stalled = width > 0.5 * self.widths[0] || !(0.0..=1.0).contains(&share);
        let step = if is_stalled {
            0.5 * width
        } else {
            share * width
        };
        // A step of at least half the tolerance lets the far end move once the near one is right.
        let near = low + step.max(0.5 * tolerance).min(width - 0.5 * tolerance);
        let inside = |point: &f64| width > tolerance && low < *point && *point < high;
        [near, low + 0.5 * width].into_iter().find(inside)
    }

    /// Moves end 0 or end 1 to a point that was tried.
    pub fn narrow(&mut self, end: usize, point: f64, value: f64) {
        // A value met twice marks a step function, where interpolation tells nothing.
        let is_flat = value == self.values[end];
        self.widths = [self.widths[1], self.widths[2], self.ends[1] - self.ends[0]];
        if self.last_moved == Some(end) {
            self.values[1 - end] *= 0.5;
        }
        (self.ends[end], self.values[end], self.last_moved) = (point, value, Some(end));
        if is_flat {
            self.widths = [0.0; 3];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn solve(function: impl Fn(f64) -> f64) -> (f64, usize) {
        let mut bracket = Bracket::new([0.0, 4.0], [function(0.0), function(4.0)]);
        let mut steps = 0;
        while let Some(point) = bracket.trial(1e-12) {
            let value = function(point);
            bracket.narrow(usize::from(value > 0.0), point, value);
            steps += 1;
        }
        (bracket.ends[1], steps)
    }

    #[test]
    fn smooth_functions_take_few_steps_and_jumps_not_many_more_than_bisection() {
        let (root, steps) = solve(|x| x * x - 2.0);
        assert!((root - 2_f64.sqrt()).abs() < 1e-12 && steps < 16);
        let (root, steps) = solve(|x| if x > 0.3 { 1e9 } else { -1.0 });
        assert!((root - 0.3).abs() < 1e-12 && steps < 48);
    }
}
