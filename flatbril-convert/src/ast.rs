//! A Bril program that can be edited.
