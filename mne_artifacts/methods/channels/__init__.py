"""Electrodes that are flat, off or noisy for long."""
