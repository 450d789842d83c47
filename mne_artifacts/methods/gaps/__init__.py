"""Faulty samples: find them, delete them and refill them."""
