"""Faulty samples: find them, delete them and impute them."""
