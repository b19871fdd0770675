"""Binary files, one module each. `recognises` goes by the first bytes, and `read` gives a table."""
