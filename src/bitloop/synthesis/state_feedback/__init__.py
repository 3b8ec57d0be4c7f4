"""The design of state feedback and its observer. docs/state-feedback.md gives the methods."""
