"""The compiled solver.

Glossary:
    site: A row (x, y, z, price) of the side with fewer rows, usually a robot.
    point: A row of the other side, usually a sample.
    price: What a site adds to its cost, to win less mass. Its *value* to the point p is
        price - <(x, y, z), p>, which differs from a squared distance plus a toll by a term in p
        alone. A plan is optimal when every point's mass is at sites of least value to it, and
        every site holds exactly its capacity.
    edge: A site that a point lists as a candidate.
    piece: Some of one point's mass, held by one site. A plan is a list of pieces.
    level: The problem with neighbouring rows merged. Coarse levels price the finer ones.
    rank: How many of the best sites a node of the points' tree keeps as candidates.
    heat: How far a blurred plan lets a point's mass stray: a site whose value is worse by the
        heat gets e times less.
    group: Nearby rows that stand as one in a blurred plan.

Read in this order:
    1. `tree` and `pricing` find each point's best site.
    2. `network` and `paths` move mass between sites along shortest paths.
    3. `rounds` repeats those two up to a certificate, helped by `stray_prices` and `newton`.
    4. `solve` is the way in. It starts from `guess`, which like `newton` uses `laplacian`.
    5. `groups`, `neighbours`, `blur` and `elimination` are the loops of `transport.cooling`, which
       prices large or awkward problems for `rounds` to finish.

`moments` sums up a finished plan, and `jit` says how everything is compiled.
"""
