"""The text of a map: what it says, and where it stands."""
