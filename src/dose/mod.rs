//! A water-phantom dose estimate for a shot list.
