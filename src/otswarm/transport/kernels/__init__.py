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
    lane, tile, line: Sixteen points make a tile, one to a lane. A line is a site on its list.

Read in this order:
    1. `tree` and `pricing` find each point's best site.
    2. `network` and `paths` move mass between sites along shortest paths.
    3. `rounds` repeats those two up to a certificate, helped by `stray_prices` and `newton`.
    4. `solve` is the way in. It starts from `guess`, which like `newton` uses `laplacian`.
    5. The rest are the loops of `transport.cooling`, which solves large or awkward problems.
       `lanes`, `tiles` and `listing` find the sites near each point. `blur`, `bids`, `springs` and
       `elimination` balance a blurred plan, and `survey` and `groups` split its groups. `contest`,
       `searches`, `forest` and `pivots` make it exact.

`moments` sums up plans and clouds, and `jit` says how everything is compiled.
"""
