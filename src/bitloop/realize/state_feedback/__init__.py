"""State feedback as a block. docs/state-feedback.md describes its scaling."""
