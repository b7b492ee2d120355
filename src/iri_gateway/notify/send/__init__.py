"""Internal. Step 4: delivers messages, and retries them while a receiver fails."""
