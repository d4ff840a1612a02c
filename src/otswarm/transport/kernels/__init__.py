"""The compiled solver.

It couples *sites* to *points*. Sites are the smaller side, usually the robots. A site is a row
(x, y, z, price), and its *value* to the point p is price - <(x, y, z), p>, which differs from the
power distance by a term in p alone. A plan is optimal when every point's mass is at sites of least
value to it, and every site holds exactly its capacity.
"""
