"""Known signals to add to a recording, and what becomes of them in a cleaner."""
