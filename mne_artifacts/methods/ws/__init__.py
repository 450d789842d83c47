"""The Ws score of muscle activity."""
