"""Solves a problem of any shape, by sharpening a blurred plan and then making it exact.

Read in this order. The terms are those of `transport.kernels`.
    1. `sheets` hold the plan, and a `sheaf` works on two of them at once.
    2. `stage` balances the sites at one heat, with Newton steps from `stiffness` and `factor`.
    3. `schedule` lowers the heat where `crowds` says, and splits the groups of `sides`. It stops
       early for `ties`.
    4. `finish` reaches the optimum and proves it, helped by `bridges`.
"""
