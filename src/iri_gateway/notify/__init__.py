"""Internal: notifies receivers of how the present differs from what each was last sent.

The `notifier` runs a `dispatcher` for each receiver, which takes a message through five steps:

1. `compare` finds the changes, from a snapshot of each facility and the receiver's log.
2. `group` waits until a change has lasted, and chooses the changes that make one message.
3. `word` writes the message.
4. `send` delivers it to a webhook, a chat or a mailbox, and retries it.
5. `record` stores what was sent, in the receiver's log.
"""
