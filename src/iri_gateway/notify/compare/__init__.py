"""Internal. Step 1: finds how the present differs from what a receiver was last sent."""
