//! Confidence sets: finite unions of closed intervals, which may be unbounded.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Piece {
    pub low: f64,
    pub high: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Empty,
    Interval,
    Ray,
    TwoRays,
    RealLine,
    Union,
}

impl Shape {
    pub fn name(self) -> &'static str {
        match self {
            Self::Empty => "empty",
            Self::Interval => "interval",
            Self::Ray => "ray",
            Self::TwoRays => "two_rays",
            Self::RealLine => "real_line",
            Self::Union => "union",
        }
    }
}

/// Disjoint pieces in rising order. The default is the empty set.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ConfidenceSet(Vec<Piece>);

impl ConfidenceSet {
    pub fn interval(low: f64, high: f64) -> Self {
        Self(vec![Piece { low, high }])
    }

    pub fn real_line() -> Self {
        Self::interval(f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The union of `(low, high)` intervals, given in any order. Those that touch are joined.
    pub fn union_of(intervals: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut pieces: Vec<Piece> = (intervals.into_iter())
            .map(|(low, high)| Piece { low, high })
            .collect();
        pieces.sort_by(|a, b| a.low.total_cmp(&b.low));
        pieces.dedup_by(|next, kept| {
            let touches = next.low <= kept.high;
            if touches {
                kept.high = kept.high.max(next.high);
            }
            touches
        });
        Self(pieces)
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    pub fn contains(&self, tau: f64) -> bool {
        (self.0.iter()).any(|piece| piece.low <= tau && tau <= piece.high)
    }

    pub fn shape(&self) -> Shape {
        match self.0.as_slice() {
            [] => Shape::Empty,
            [only] => match (only.low.is_finite(), only.high.is_finite()) {
                (true, true) => Shape::Interval,
                (false, false) => Shape::RealLine,
                _ => Shape::Ray,
            },
            [left, right] if left.low.is_infinite() && right.high.is_infinite() => Shape::TwoRays,
            _ => Shape::Union,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unions_are_sorted_joined_and_named() {
        const INF: f64 = f64::INFINITY;
        let shape = |pieces: &[(f64, f64)]| ConfidenceSet::union_of(pieces.to_vec()).shape();
        assert_eq!(shape(&[]), Shape::Empty);
        assert_eq!(shape(&[(1.0, 2.0), (0.0, 1.0)]), Shape::Interval);
        assert_eq!(shape(&[(0.0, INF), (1.0, 2.0)]), Shape::Ray);
        assert_eq!(shape(&[(1.0, INF), (-INF, 0.0)]), Shape::TwoRays);
        assert_eq!(shape(&[(0.0, INF), (-INF, 0.0)]), Shape::RealLine);
        assert_eq!(shape(&[(1.0, 2.0), (-INF, 0.0)]), Shape::Union);
    }
}
