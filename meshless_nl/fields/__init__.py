"""Data in space and time: numbers, expressions, callables and interpolated samples."""
