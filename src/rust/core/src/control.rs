//! Interruption and progress, as seen from inside a computation.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{Error, Result};

/// How far the current phase has come. A total of 0 means that no phase has started.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}

type ShouldStop = Box<dyn Fn(Progress) -> bool + Send + Sync>;

/// The default never stops.
#[derive(Default)]
pub struct Control {
    should_stop: Option<ShouldStop>,
    done: AtomicU64,
    total: AtomicU64,
}

impl Control {
    /// `should_stop` is called from any worker, at every [`Control::check`].
    pub fn new(should_stop: impl Fn(Progress) -> bool + Send + Sync + 'static) -> Self {
        Self {
            should_stop: Some(Box::new(should_stop)),
            ..Self::default()
        }
    }

    /// Fails once the user has asked to stop. Call it per chunk of work, not per row.
    pub fn check(&self) -> Result<()> {
        let progress = Progress {
            done: self.done.load(Relaxed),
            total: self.total.load(Relaxed),
        };
        match &self.should_stop {
            Some(should_stop) if should_stop(progress) => Err(Error::Interrupted),
            _ => Ok(()),
        }
    }

    /// Starts a phase of `total` steps.
    pub fn start(&self, total: usize) {
        self.done.store(0, Relaxed);
        self.total.store(total as u64, Relaxed);
    }

    /// Records finished steps, then checks for an interrupt.
    pub fn advance(&self, steps: usize) -> Result<()> {
        self.done.fetch_add(steps as u64, Relaxed);
        self.check()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_callback_sees_progress_and_can_stop_the_work() {
        let control = Control::new(|progress| 2 * progress.done > progress.total);
        control.start(10);
        assert!(control.advance(5).is_ok());
        assert!(matches!(control.advance(1), Err(Error::Interrupted)));
    }
}
