"""An item's optimal cost against its demand."""
