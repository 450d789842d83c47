"""What a cleaner removed, what it left in, and what it kept of the brain signal."""
