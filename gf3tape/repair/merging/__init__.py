"""Merging several readings of one tape into the best tape that they support.

`readings` lists what each reading holds and lacks, and `alignment` finds which of their records
are copies of one another. `identity` refuses different tapes, `votes` settles the characters of
each record, and `gaps` decides where the merged tape must show a loss. `merged_tape` writes
the result, and `run` takes these steps in turn.

A "place" is the position of a record, held or lost, in one reading. A "slot" is the position of a
record in the merged tape, and has at most one place in each reading. A cycle record is "tied" to
the record before it if no series header can be lost between the two.
"""
