//! A panic is a bug, but it must reach the user as an R error and not as a backtrace.

use std::panic::{AssertUnwindSafe, catch_unwind, set_hook};
use std::sync::{Mutex, Once, PoisonError};

use almostexact_core::{Error, Result};

static LAST_PANIC: Mutex<String> = Mutex::new(String::new());

pub fn catch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static SILENCE: Once = Once::new();
    let last = || LAST_PANIC.lock().unwrap_or_else(PoisonError::into_inner);
    SILENCE.call_once(|| set_hook(Box::new(move |info| *last() = info.to_string())));
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::internal(last().clone())))
}
