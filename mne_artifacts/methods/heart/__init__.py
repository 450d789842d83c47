"""The heartbeat, and whatever else follows a reference."""
