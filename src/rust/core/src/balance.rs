//! Standardized mean differences between two arms, before and after matching.

use crate::Column;

/// Two weighted groups of rows.
#[derive(Debug, Clone, Copy)]
pub struct Comparison<'a> {
    /// 0 or 1; any other value leaves the row out.
    pub arms: &'a [i32],
    /// A missing weight leaves the row out.
    pub weights: Option<&'a [f64]>,
}

impl Comparison<'_> {
    /// Each row that counts, with its arm and weight.
    fn members(self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.arms.iter().enumerate().filter_map(move |(row, &arm)| {
            let weight = self.weights.map_or(1.0, |weights| weights[row]);
            (matches!(arm, 0 | 1) && weight > 0.0).then_some((row, arm as usize, weight))
        })
    }
}

#[derive(Debug, Clone, Copy, Default)]
struct Summary {
    weight: f64,
    mean: f64,
    scatter: f64,
}

/// Arm 1 less arm 0, in units of the arms' pooled standard deviation before matching.
/// `None` where an arm has no value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Balance {
    pub before: Option<f64>,
    pub after: Option<f64>,
}

impl Balance {
    fn new(before: [Summary; 2], after: [Summary; 2]) -> Self {
        let variance = |arm: Summary| arm.scatter / (arm.weight - 1.0).max(1.0);
        let spread = before.map(variance).iter().sum::<f64>().sqrt() / 2_f64.sqrt();
        let difference = |[control, treated]: [Summary; 2]| {
            let gap = treated.mean - control.mean;
            let standardized = if gap == 0.0 { 0.0 } else { gap / spread };
            (control.weight > 0.0 && treated.weight > 0.0).then_some(standardized)
        };
        Self {
            before: difference(before),
            after: difference(after),
        }
    }

    /// Missing values (NaN) are passed over.
    pub fn of_numbers(column: Column, before: Comparison, after: Comparison) -> Self {
        let summarize = |comparison: Comparison| {
            let mut arms = [Summary::default(); 2];
            for (row, arm, weight) in comparison.members() {
                let (value, arm) = (column.get(row), &mut arms[arm]);
                if !value.is_nan() {
                    arm.weight += weight;
                    let gap = value - arm.mean;
                    arm.mean += gap * (weight / arm.weight);
                    arm.scatter += weight * gap * (value - arm.mean);
                }
            }
            arms
        };
        Self::new(summarize(before), summarize(after))
    }

    /// The balance of each level's indicator. Codes run from 1 to `levels`.
    pub fn of_levels(
        codes: &[i32],
        levels: usize,
        before: Comparison,
        after: Comparison,
    ) -> Vec<Self> {
        let summarize = |comparison: Comparison| {
            let (mut counts, mut totals) = (vec![[0.0; 2]; levels], [0.0_f64; 2]);
            for (row, arm, weight) in comparison.members() {
                counts[codes[row] as usize - 1][arm] += weight;
                totals[arm] += weight;
            }
            counts.into_iter().map(move |count| {
                [0, 1].map(|arm| {
                    let (weight, mean) = (totals[arm], count[arm] / totals[arm]);
                    let scatter = weight * mean * (1.0 - mean);
                    Summary {
                        weight,
                        mean,
                        scatter: scatter.max(0.0),
                    }
                })
            })
        };
        (summarize(before).zip(summarize(after)))
            .map(|(before, after)| Self::new(before, after))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_balanced_like_its_indicator() {
        let before = Comparison {
            arms: &[0, 0, 0, 1, 1, 1],
            weights: None,
        };
        let after = Comparison {
            weights: Some(&[1.0, 1.0, 4.0, 1.0, 1.0, 1.0]),
            ..before
        };
        let level = Balance::of_levels(&[1, 1, 2, 1, 2, 2], 2, before, after)[1];
        let indicator = Balance::of_numbers(Column::Integer(&[0, 0, 1, 0, 1, 1]), before, after);
        for balance in [level, indicator] {
            assert!((balance.before.unwrap() - (1.0_f64 / 3.0).sqrt()).abs() < 1e-14);
            assert!(balance.after.unwrap().abs() < 1e-14);
        }
    }
}
