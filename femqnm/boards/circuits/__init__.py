"""A board as a ladder of shunt sheets on short lines, and the search for a good one."""
