//! Telescope matching for controlled direct effects.
