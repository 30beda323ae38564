//! Finding where two runs first part.
