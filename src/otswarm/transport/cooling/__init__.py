"""Finds nearly optimal prices for any shape, by sharpening a blurred plan step by step.

`schedule` lowers the heat and splits the groups, `stage` balances the sites at one heat, and
`stiffness` gives it Newton steps. `edges` lists who may share with whom. The terms are those of
`transport.kernels`.
"""
