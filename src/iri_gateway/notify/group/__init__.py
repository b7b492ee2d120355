"""Step 2: waits until changes have lasted, and chooses those that make the next message."""
