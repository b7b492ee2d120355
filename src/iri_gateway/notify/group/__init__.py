"""Internal. Step 2: waits until changes have lasted, and chooses those for the next message."""
