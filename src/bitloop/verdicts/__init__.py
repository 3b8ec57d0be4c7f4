"""The four verdicts: bit-exact, faithful, meets requirements, and regulates."""
