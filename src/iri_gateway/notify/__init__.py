"""Internal: tells receivers how the present differs from what each was last told.

The `observer` takes snapshots of facilities, and `review` compares one with a receiver's `ledger`.
Its `dispatcher` gives each change that has settled to the `composer`, and the message to its
`courier`, which sends it by one of the `channels`.
"""
