"""The benchmark's methods, one file each, behind the contract in ``contract.py``."""
