"""Chains as files: PRISM's and Storm's explicit formats, DRN, npz and Graphviz."""

FORMATS = ("prism", "storm", "drn", "npz", "dot")
CHAIN_SUFFIXES = (".tra", ".drn", ".npz")
