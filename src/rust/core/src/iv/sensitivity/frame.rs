//! Where on the line of τ the test can change, so that a search need not depend on units.

use crate::design::{Covariance, Pair};

/// τ = centre + scale·tan(angle). With y − centre·d unrelated to d, and `scale` the ratio of their
/// spreads, the scores turn evenly with the angle.
#[derive(Debug, Clone, Copy)]
pub(super) struct Frame {
    centre: f64,
    pub scale: f64,
}

impl Frame {
    /// For values that sum to zero.
    pub fn least_squares(values: &[Pair]) -> Self {
        let scatter: Covariance = values.iter().map(|value| value.outer()).sum();
        let centre = scatter.yd / scatter.dd;
        let residual: f64 = values.iter().map(|v| v.adjusted(centre).powi(2)).sum();
        Self::new(centre, (residual / scatter.dd).sqrt())
    }

    /// The same from medians, since ranks take no notice of wild values.
    pub fn resistant(values: &[Pair]) -> Self {
        let all = |of: &dyn Fn(&Pair) -> f64| values.iter().map(of).collect::<Vec<f64>>();
        let middle = median(all(&|value| value.d));
        let at_most_middle = values.iter().all(|value| value.d <= middle);
        let is_upper = |value: &Pair| value.d > middle || (at_most_middle && value.d == middle);
        let half = |upper: bool| {
            let members = values.iter().filter(move |value| is_upper(value) == upper);
            Pair {
                y: median(members.clone().map(|value| value.y).collect()),
                d: median(members.map(|value| value.d).collect()),
            }
        };
        let rise = half(true) - half(false);
        let centre = rise.y / rise.d;
        let residuals = all(&|value| value.adjusted(centre));
        Self::new(centre, spread(residuals) / spread(all(&|value| value.d)))
    }

    /// A constant treatment or a perfect fit leaves the frame open; any will then do.
    fn new(centre: f64, scale: f64) -> Self {
        let centre = if centre.is_finite() { centre } else { 0.0 };
        let candidates = [scale.max(1e-9 * centre.abs()), centre.abs()];
        let scale = candidates.into_iter().find(|scale| scale.is_normal());
        Self {
            centre,
            scale: scale.unwrap_or(1.0),
        }
    }

    pub fn tau(self, angle: f64) -> f64 {
        self.centre + self.scale * libm::tan(angle)
    }

    pub fn angle(self, tau: f64) -> f64 {
        libm::atan((tau - self.centre) / self.scale)
    }

    pub fn centre(self) -> f64 {
        self.centre
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    match values.len() {
        0 => f64::NAN,
        len => *values.select_nth_unstable_by(len / 2, f64::total_cmp).1,
    }
}

/// The median distance from the median, among the values that differ from it.
fn spread(values: Vec<f64>) -> f64 {
    let middle = median(values.clone());
    let distances = values.into_iter().map(|value| (value - middle).abs());
    median(distances.filter(|&distance| distance > 0.0).collect())
}
