//! Seeded checks of every kind of solid against brute force.
