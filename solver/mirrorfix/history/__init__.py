"""The past of a site: a solver's log, kept for long in SQLite, and read back.

The solver appends each fix to a file of JSON lines, the journal, before it publishes the fix. The
database is filled from the journal, and records how far it has read. So whatever a kill leaves
unread, or a log that has no database, is taken in by the next solver, and meanwhile by each reader.
"""
