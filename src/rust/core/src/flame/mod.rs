//! FLAME-IV: almost-exact matching that makes strata for an IV analysis.
