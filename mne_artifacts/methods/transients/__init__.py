"""Pops and movements: large, slow events whose field no brain source would make."""
