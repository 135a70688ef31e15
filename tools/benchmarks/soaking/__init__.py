"""The parts of soak.py.

The site: catalogue, media, origin.
Its visitors: clients, users, crowd, download, exchange.
Strata and what befalls it: proxy, events.
The verdict: oracle, growth, tally.
"""
