//! Default intensities and discount curves.
