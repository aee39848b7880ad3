"""Sharing work among threads, processes or a Dask cluster, and keeping what is finished."""
