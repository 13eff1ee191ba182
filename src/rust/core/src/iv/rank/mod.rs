//! Wilcoxon's rank sum test of y − τ·d, inverted.

#[allow(dead_code)]
mod lines;

pub use lines::Lines;
