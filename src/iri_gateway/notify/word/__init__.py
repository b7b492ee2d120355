"""Internal. Step 3: turns changes into a message."""
