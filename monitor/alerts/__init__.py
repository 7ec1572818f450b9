"""The one stage that decides who is woken, for channels, Prometheus and `replay --pages` alike.

Two things wake a person: a market that passes a floor or a user's limit, and an event that is rare enough for
the whole book's budget. Start with `policy.Policy.decide`, which has the steps in order: it files each event
in one of the `incidents`, gets one of the `verdicts` for it, and gathers what is sent into `shocks`. `memory`
loads what the policy needs from the database, and stores its decisions.

Throughout, *paged* means chosen to wake people, and *told* means paged and not muted.
"""
