//! The counts that stand for the ranks at one τ.

/// Counts of the pairs that have crossed. All are whole numbers, so the statistic is exact.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Crossed {
    pub lines: usize,
    pub units: f64,
    /// The pairs of units whose crossing adds 1 to the statistic, and those that take 1 from it.
    pub rises: f64,
    pub falls: f64,
}

impl Crossed {
    /// A line of the lower dose passes some of the higher. Each side is given by its arms' units.
    #[inline]
    pub fn add(&mut self, low: [u32; 2], high: [u32; 2], lines: usize) {
        let real = |arms: [u32; 2]| [f64::from(arms[0]), f64::from(arms[1])];
        let (low, high) = (real(low), real(high));
        self.lines += lines;
        self.units += (low[0] + low[1]) * (high[0] + high[1]);
        self.rises += low[1] * high[0];
        self.falls += low[0] * high[1];
    }

    pub fn net(self) -> f64 {
        self.rises - self.falls
    }
}

/// The state at one τ.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Meeting {
    pub before: Crossed,
    pub after: Crossed,
    /// What the lines that meet here add to Σt³.
    pub ties: f64,
}

impl Meeting {
    #[inline]
    pub fn tie(&mut self, low: [u32; 2], high: [u32; 2]) {
        let (a, b) = (units(low), units(high));
        self.ties += 3.0 * a * b * (a + b);
    }
}

#[inline]
pub(super) fn plus(a: [u32; 2], b: [u32; 2]) -> [u32; 2] {
    [a[0] + b[0], a[1] + b[1]]
}

#[inline]
pub(super) fn units(arms: [u32; 2]) -> f64 {
    f64::from(arms[0] + arms[1])
}
