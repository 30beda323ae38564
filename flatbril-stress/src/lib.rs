//! Programs and schedules that test the engines against each other. This crate is not published.
