//! The standard normal distribution.

use std::f64::consts::SQRT_2;

/// P(Z > x), accurate far into the tail.
pub fn upper_tail(x: f64) -> f64 {
    0.5 * libm::erfc(x / SQRT_2)
}

/// P(|Z| > |x|).
pub fn two_sided_p(x: f64) -> f64 {
    2.0 * upper_tail(x.abs())
}

/// The x with P(|Z| ≤ x) = `level`.
pub fn critical_value(level: f64) -> f64 {
    SQRT_2 * statrs::function::erf::erf_inv(level)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantile_inverts_the_tail() {
        assert!((critical_value(0.95) - 1.959_963_984_540_054).abs() < 1e-14);
        for level in [0.01, 0.5, 0.9, 0.999_999] {
            let alpha = two_sided_p(critical_value(level));
            assert!((alpha / (1.0 - level) - 1.0).abs() < 1e-13);
        }
    }
}
