"""The cell of the letter's Section II. Imports nothing else of the package. Read it in this order:

scenario.py     Table II: how a random cell is drawn
network.py      one cell's gains, power limits and rate floors
rates.py        (1) and (2)
allocation.py   an answer to (4), checked against its constraints

The other files serve these: `checks` of input, `units`, `display` in Jupyter, and `writing` files.
"""
